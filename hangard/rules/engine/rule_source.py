"""Reads a user's rule file to tell the rules that decide from those that only conclude.

A built-in rule says so with `@concludes`. Users' files have never needed that mark, and a deciding rule with no reason
or with a name that is taken must still be refused when the file is loaded, not when the rule first fires.
"""

import ast
from collections import defaultdict


class RuleSource:
    """The functions in one rule file, each with the attributes that its body names."""

    def __init__(self, source: str) -> None:
        self._attributes: dict[str, set[str]] = defaultdict(set)
        for function in (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.FunctionDef)):
            named = {node.attr for node in ast.walk(function) if isinstance(node, ast.Attribute)}
            self._attributes[function.name] |= named

    def only_concludes(self, rule: str, *, has_reason: bool) -> bool:
        """Whether a rule never calls `decide`, by itself or through the file's other methods.

        Where the file does not show what the rule does, a rule that gives a reason is taken to decide.
        """
        called = self._reached_from(rule)
        return "decide" not in called and (bool(called & {"conclude", "declare"}) or not has_reason)

    def _reached_from(self, function: str) -> set[str]:
        reached: set[str] = set()
        to_visit = [function]
        while to_visit:
            new = self._attributes.get(to_visit.pop(), set()) - reached
            reached |= new
            to_visit += new
        return reached
