"""The monitors of wear.

`monitor` forecasts a parameter's wear and schedules its examinations. `limit` reports a value at the wear limit.
`fit` and `findings` are pure functions, which the `trend` command and the console's chart also call.
"""
