"""Monitors of fault reports: critical and repetitive faults, their causes, and the fixes that were tried."""
