"""The logbooks, and what follows from them alone: meters, fitted units, deferrals and outages."""
