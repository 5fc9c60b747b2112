"""Repairs to experta's agenda and network."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

from hangard.rules.engine.experta_compat import ReteMatcher, Strategy, Token

LEAD = "__lead__"  # in an activation's context, the fact that the rule's first pattern matched


class DeterministicAgenda(Strategy):  # type: ignore[misc]
    """experta's own agenda fires cancelled activations, in an order that varies from run to run."""

    next: Any = None

    def _update_agenda(self, agenda: Any, added: list[Any], removed: list[Any]) -> None:
        if added or removed:
            pending = {_precedence(activation): activation for activation in agenda.activations}
            for activation in removed:
                pending.pop(_precedence(activation), None)
            pending.update({_precedence(activation): activation for activation in added})
            agenda.activations = [pending[key] for key in sorted(pending, reverse=True)]
        self.next = agenda.activations[-1] if agenda.activations else None


def _precedence(activation: Any) -> tuple[int, str, tuple[int, ...], int, str]:
    if activation.key is None:
        context = activation.context
        facts = tuple(sorted(fact.__factid__ for fact in activation.facts))
        lead = context[LEAD].__factid__ if LEAD in context else 0
        bound = sorted((k, v) for k, v in context.items() if isinstance(k, str) and k[:2] != "__")
        activation.key = (-activation.rule.salience, activation.rule.__name__, facts, lead, repr(bound))
    return activation.key  # type: ignore[no-any-return]


class Network(ReteMatcher):  # type: ignore[misc]
    """experta offers each fact to the patterns of every kind, so a run would slow with each rule added."""

    def changes(self, adding: Iterable[Any] = (), deleting: Iterable[Any] = ()) -> Any:
        for token_of, facts in ((Token.invalid, deleting), (Token.valid, adding)):
            for fact in facts:
                if entrance := self._entrances.get(type(fact)):
                    entrance(token_of(fact))
        return super().changes() if adding or deleting else ([], [])

    def reset(self) -> None:
        super().reset()
        super().changes()  # a run that an exception ended leaves activations behind

    @cached_property
    def _entrances(self) -> dict[type, Any]:
        return {child.node.matcher.fact_type: child.callback for child in self.root_node.children}

    @cached_property
    def _exits(self) -> Any:
        return super()._get_conflict_set_nodes()

    def _get_conflict_set_nodes(self) -> Any:
        """experta remembers these for one engine only."""
        return self._exits
