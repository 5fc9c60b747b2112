"""Monitors of the reliability programme, which run in the fleet stage: rates and availability."""
