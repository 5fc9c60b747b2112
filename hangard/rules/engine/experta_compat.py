"""experta's rule language, imported safely and typed.

Keep to positive patterns, `NOT` of a single pattern, `TEST` and `OR`, which fires once for each branch that matches.
Other combinations misbehave in experta.
"""

import collections
import collections.abc
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

Method = TypeVar("Method", bound=Callable[..., None])


@contextmanager
def _import_shim() -> Iterator[None]:
    """Makes experta importable, and undoes what importing it changes.

    Its frozendict reads `collections.Mapping`, which Python no longer has, and it configures the root logger.
    """
    handlers = logging.root.handlers[:]
    vars(collections)["Mapping"] = collections.abc.Mapping
    try:
        yield
    finally:
        del vars(collections)["Mapping"]
        logging.root.handlers[:] = handlers


with _import_shim():
    import experta
    import experta.abstract
    import experta.matchers
    import experta.matchers.rete.token

AND: Any = experta.AND
MATCH: Any = experta.MATCH
NOT: Any = experta.NOT
OR: Any = experta.OR
P: Any = experta.P
TEST: Any = experta.TEST
Fact: Any = experta.Fact
KnowledgeEngine: Any = experta.KnowledgeEngine
FieldConstraint: Any = experta.fieldconstraint.FieldConstraint
ReteMatcher: Any = experta.matchers.ReteMatcher
Token: Any = experta.matchers.rete.token.Token
Strategy: Any = experta.abstract.Strategy
Rule: Callable[..., Callable[[Method], Method]] = experta.Rule


def any_of(*values: object) -> Any:
    """A field that holds one of these values."""
    return P(lambda value: value in values)


def at_least(bound: int) -> Any:
    """A field that holds this number or a higher one."""
    return P(lambda value: value >= bound)


def less_than(bound: int) -> Any:
    """A field that holds a lower number than this."""
    return P(lambda value: value < bound)


def leaves(element: Any) -> Iterator[Any]:
    """The patterns in a rule, or the plain values and predicates in a pattern's field."""
    if isinstance(element, tuple):
        for member in element:
            yield from leaves(member)
    else:
        yield element
