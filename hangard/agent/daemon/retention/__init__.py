"""Retention: keeps the journal small by thinning old readings."""
