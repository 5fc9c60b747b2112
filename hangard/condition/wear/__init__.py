"""Models of wear: they forecast the age at which an item reaches its limit."""
