"""The OpenAPI description of the JSON routes."""

from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

import msgspec

from hangard.console.operations import JSON, Operation, Paging

_PAGING_HEADERS = {
    "X-Total-Count": {"description": "How many there are on all pages.", "schema": {"type": "integer"}},
    "Link": {
        "description": "The `next` and `prev` pages, where there are any.",
        "schema": {"type": "string"},
    },
}


def document(operations: Sequence[Operation], error_type: type) -> dict[str, Any]:
    """The OpenAPI document of these operations. `error_type` is the body of every error response."""
    types_used = (
        [op.response, op.body, *(type_ for _, type_ in op.other_responses.values())] for op in operations
    )
    types = list({type_: None for group in ([error_type], *types_used) for type_ in group if type_})
    found, components = msgspec.json.schema_components(types, ref_template="#/components/schemas/{name}")
    schemas = dict(zip(types, found, strict=True))
    _adapt_readings_to_input(components)
    return {
        "openapi": "3.1.0",
        "info": {"title": "hangard", "version": version("hangard")},
        "paths": {
            op.route.path_format: {op.method.lower(): _describe(op, schemas, error_type)} for op in operations
        },
        "components": {
            "schemas": components,
            "securitySchemes": {"basic": {"type": "http", "scheme": "basic"}},
        },
        "security": [{"basic": []}, {}],
    }


def _describe(operation: Operation, schemas: dict[Any, Any], error_type: type) -> dict[str, Any]:
    """The OpenAPI operation object of one route. `schemas` has the JSON schema of each type."""

    def content(type_: Any, media_type: str = JSON) -> dict[str, Any]:
        return {"content": {media_type: {"schema": schemas[type_]}}}

    success = {"description": "Success.", **content(operation.response, operation.media_type)}
    if operation.query and issubclass(operation.query, Paging):
        success["headers"] = _PAGING_HEADERS
    others = {"default": ("A refusal, and why.", error_type)}
    others |= {str(status): response for status, response in operation.other_responses.items()}
    return {
        "operationId": operation.handler.__name__,
        "summary": operation.handler.__doc__,
        "parameters": _parameters(operation),
        **({"requestBody": {"required": True, **content(operation.body)}} if operation.body else {}),
        "responses": {"200": success}
        | {n: {"description": text, **content(type_)} for n, (text, type_) in others.items()},
    }


def _parameters(operation: Operation) -> list[dict[str, Any]]:
    in_path = [
        {"name": name, "in": "path", "required": True, "schema": {"type": "string"}}
        for name in operation.route.param_convertors
    ]
    fields = msgspec.structs.fields(operation.query) if operation.query else ()
    return in_path + [{"name": f.name, "in": "query", "schema": msgspec.json.schema(f.type)} for f in fields]


def _adapt_readings_to_input(components: dict[str, Any]) -> None:
    """Change the schemas of readings from what is stored to what a sender writes.

    A sender may leave out the time, may give samples as a list, and does not send the fields that hangard adds.
    """
    for schema in components.values():
        properties = schema.get("properties", {})
        if "received" in properties and "kind" in properties:
            for name in ("key", "received", "extra", "flaw"):
                properties.pop(name, None)
            properties["time"] = {"type": ["string", "number"], "description": "ISO 8601 or Unix time."}
            schema["required"] = [name for name in schema["required"] if name not in ("time", "by")]
            if samples := properties.get("samples"):
                properties["samples"] = {"anyOf": [samples, {"type": "array", "items": {"type": "number"}}]}
