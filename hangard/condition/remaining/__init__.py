"""Prediction of an item's remaining life from many sensors, learned from items that ran to failure.

`discovery` finds the operating regimes, `regimes` turns readings into residuals, and `trends` turns residuals
into features. `training` fits networks to the features, and `prediction` applies them. Only `training` and
`discovery` need scikit-learn.
"""
