"""Replacements for experta's agenda, which orders the rules to fire, and its network, which matches facts.

An activation is a rule together with the facts that it matched.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

from hangard.rules.engine.experta_compat import ReteMatcher, Strategy, Token

FIRST_MATCH = "__lead__"  # in an activation's context, the fact that the first pattern matched


class DeterministicAgenda(Strategy):  # type: ignore[misc]
    """An agenda that drops cancelled activations, and fires the others in a fixed order.

    experta's own agenda fires cancelled activations too, in an order that varies from run to run.
    """

    next: Any = None  # the activation that fires next, or is firing

    def _update_agenda(self, agenda: Any, added: list[Any], removed: list[Any]) -> None:
        if added or removed:
            pending = {_precedence(activation): activation for activation in agenda.activations}
            for activation in removed:
                pending.pop(_precedence(activation), None)
            pending.update({_precedence(activation): activation for activation in added})
            agenda.activations = [pending[key] for key in sorted(pending, reverse=True)]
        self.next = agenda.activations[-1] if agenda.activations else None


def _precedence(activation: Any) -> tuple[int, str, tuple[int, ...], int, str]:
    """The key that orders and identifies an activation: salience, the rule's name, then what it matched."""
    if activation.key is None:
        context = activation.context
        facts = tuple(sorted(fact.__factid__ for fact in activation.facts))
        first = context[FIRST_MATCH].__factid__ if FIRST_MATCH in context else 0
        bound = sorted((k, v) for k, v in context.items() if isinstance(k, str) and k[:2] != "__")
        activation.key = (-activation.rule.salience, activation.rule.__name__, facts, first, repr(bound))
    return activation.key  # type: ignore[no-any-return]


class Network(ReteMatcher):  # type: ignore[misc]
    """A network that offers each fact only to the patterns of its own class.

    experta's own network offers it to every pattern, so a run would get slower with each rule added.
    """

    def changes(self, adding: Iterable[Any] = (), deleting: Iterable[Any] = ()) -> Any:
        for token_of, facts in ((Token.invalid, deleting), (Token.valid, adding)):
            for fact in facts:
                if offer := self._callbacks_by_class.get(type(fact)):
                    offer(token_of(fact))
        return super().changes() if adding or deleting else ([], [])

    def reset(self) -> None:
        super().reset()
        super().changes()  # discard the activations that a failed run left behind

    @cached_property
    def _callbacks_by_class(self) -> dict[type, Any]:
        return {child.node.matcher.fact_type: child.callback for child in self.root_node.children}

    @cached_property
    def _conflict_set_nodes(self) -> Any:
        return super()._get_conflict_set_nodes()

    def _get_conflict_set_nodes(self) -> Any:
        """Cached for each network, because experta's own cache holds only one network's nodes."""
        return self._conflict_set_nodes
