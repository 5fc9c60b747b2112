"""Decisions, from a rule's proposal to their closure."""
