"""Reads a user's rule file to tell the rules that decide from those that only conclude.

A built-in rule says so with `@concludes`. Users' files have never needed that mark, and a deciding rule with no reason
or with a name that is taken must still be refused when the file is loaded, not when the rule first fires.
"""

import ast
from collections.abc import Iterator
from functools import lru_cache
from inspect import getmodule, getsource, isfunction, unwrap
from typing import Any

from hangard.rules.engine.base import Knowledge


class RuleSource:
    """The text of one rule file, in which to look up what its rules call."""

    def __init__(self, path: str, source: str) -> None:
        self._path, self._source = path, source

    def only_concludes(self, rule_set: type, rule: Any) -> bool:
        """Whether a rule concludes and never decides, by itself or through the methods of its class.

        A rule that shows neither is taken to decide.
        """
        used: set[str] = set()
        to_visit = [rule]
        while to_visit:
            new = set(self._names_in(unwrap(to_visit.pop()))) - used
            used |= new
            members = (getattr(rule_set, name, None) for name in new if not hasattr(Knowledge, name))
            to_visit += filter(isfunction, members)
        return "decide" not in used and bool(used & {"conclude", "declare"})

    def _names_in(self, function: Any) -> Iterator[str]:
        """The attributes that a function's body names. A rule's patterns are not part of its body."""
        for statement in self._body_of(function):
            yield from (node.attr for node in ast.walk(statement) if isinstance(node, ast.Attribute))

    def _body_of(self, function: Any) -> list[ast.stmt]:
        """Empty if the source cannot be found. A base class may come from a module that the file imports."""
        try:
            code = function.__code__
            source = (
                self._source if code.co_filename == self._path else getsource(getmodule(function) or code)
            )
            return _bodies_by_line(source).get(code.co_firstlineno, [])
        except (AttributeError, OSError, SyntaxError, TypeError):
            return []


@lru_cache(maxsize=8)
def _bodies_by_line(source: str) -> dict[int, list[ast.stmt]]:
    """The body of each function in a file, by the line of its first decorator, or else of its `def`."""
    functions = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.FunctionDef))
    return {
        min([function.lineno, *(decorator.lineno for decorator in function.decorator_list)]): function.body
        for function in functions
    }
