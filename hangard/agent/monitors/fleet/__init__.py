"""Monitors that run in the fleet stage: rates, availability and serial numbers."""
