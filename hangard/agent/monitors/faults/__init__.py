"""Monitors of fault reports: critical and repetitive faults, their causes, and failed fixes."""
