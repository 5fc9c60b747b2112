"""Monitors of wear: its level, its limit, and the next examination."""
