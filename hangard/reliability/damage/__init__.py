"""Probabilistic damage tolerance: the risk that a crack breaks a part, and the inspections that limit it.

`problem` defines the input, `fracture` has the physics, and `population` computes the risk under one schedule.
`search`, `tree` and `cuts` find the cheapest schedule by branch and bound. `plans` has the public functions.
"""
