"""Monitors of deadlines: life limits, recurring tasks and MEL deferrals."""
