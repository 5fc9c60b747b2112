"""An asset's logbook, and what follows from logbooks alone: meters, fitted units, deferrals and monthly counts."""
