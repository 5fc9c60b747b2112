"""The public names, as the product has them. `python -m tests.promises.names` adds the new ones to the list."""

import inspect
import re
from importlib import import_module
from pathlib import Path
from pkgutil import walk_packages
from typing import get_args

from msgspec import inspect as types
from starlette.routing import Route
from typer.main import get_command

import hangard
from hangard.cli import app
from hangard.console import api, pages
from hangard.model.decisions import Decision
from hangard.model.fleet import Fleet
from hangard.model.kinds import KINDS
from hangard.model.readings import OWN_KINDS, AnyReading
from hangard.rules.engine.catalogue import built_in_names

LIST = Path(__file__).with_name("names.txt")


def python_names():
    for package in (import_module(m.name) for m in walk_packages(hangard.__path__, "hangard.") if m.ispkg):
        for name in getattr(package, "__all__", ()):
            yield f"python {package.__name__}.{name}"
            yield from (f"python {package.__name__}.{name}{rest}" for rest in members(getattr(package, name)))


def members(thing):
    """Arguments go by place and name. A default may be added, but not taken away."""
    if not getattr(thing, "__module__", "").startswith("hangard"):
        return
    for place, argument in enumerate(inspect.signature(thing).parameters.values(), 1):
        where = "*" if argument.kind is argument.KEYWORD_ONLY else place
        yield f"({where}: {argument.name})"
        if argument.default is not argument.empty:
            yield f"({where}: {argument.name}) is optional"
    ours = [base for base in getattr(thing, "__mro__", ()) if base.__module__.startswith("hangard")]
    theirs = {name for base in getattr(thing, "__mro__", ()) if base not in ours for name in vars(base)}
    yield from (f".{name}" for base in ours for name in vars(base).keys() - theirs if name[0] != "_")


def command_names(command, path):
    yield f"command {path}"
    for option in (p for p in command.params if p.param_type_name == "option"):
        yield from (f"command {path} {name}" for name in (*option.opts, *option.secondary_opts))
        if option.envvar:
            yield f"variable {option.envvar}"
    for name, below in getattr(command, "commands", {}).items():
        yield from command_names(below, f"{path} {name}")


def keys(kind, path):
    match kind:
        case types.StructType():
            for field in (field for field in kind.fields if not field.encode_name.startswith("_")):
                yield f"{path}.{field.encode_name}"
                yield from keys(field.type, f"{path}.{field.encode_name}")
        case types.DictType():
            yield from keys(kind.value_type, f"{path}.*")
        case types.UnionType():
            yield from (key for member in kind.types for key in keys(member, path))
        case types.LiteralType():
            yield from (f"{path} = {value}" for value in kind.values)
        case types.CollectionType():
            yield from keys(kind.item_type, path)
        case types.Metadata():
            yield from keys(kind.type, path)


def current():
    source = "".join(path.read_text() for path in Path(hangard.__path__[0]).rglob("*.py"))
    sent = set(get_args(AnyReading)) - set(OWN_KINDS)
    routes = [route for route in (*api.ROUTES, *pages.ROUTES) if isinstance(route, Route)]
    return {
        *python_names(),
        *command_names(get_command(app), "hangard"),
        *(f"variable {name}" for name in re.findall(r"HANGARD_[A-Z_]+[A-Z]", source)),
        *(f"topic {name}" for name in re.findall(r'"(hangard/[a-z]+)[/"]', source)),
        *(f"route {method} {r.path}" for r in routes for method in r.methods - {"HEAD"}),
        *(key.replace("fleet.", "fleet ", 1) for key in keys(types.type_info(Fleet), "fleet")),
        *keys(types.type_info(Decision), "decision "),
        *(k for kind in sent for k in keys(types.type_info(kind), f"reading {kind.__name__}")),
        *(f"rule {name}" for name in built_in_names()),
        *(f"fact {name}.{field}" for name, kind in KINDS.items() for field in ("level", *kind.fields)),
    }


def promised():
    return set(LIST.read_text().splitlines())


if __name__ == "__main__":
    LIST.write_text("".join(f"{name}\n" for name in sorted(promised() | current())))
