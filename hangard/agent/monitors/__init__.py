"""Monitors turn readings into findings. They measure and count, and leave every decision to the rules."""

__all__: list[str] = []
