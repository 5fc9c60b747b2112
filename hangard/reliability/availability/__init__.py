"""Predicted availability of a mission, a fleet and a reliability block diagram. Times are in hours."""
