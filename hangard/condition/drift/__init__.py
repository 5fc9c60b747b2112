"""Detection of drift: a lasting departure from an item's own healthy behaviour."""
