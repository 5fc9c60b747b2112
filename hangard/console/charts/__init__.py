"""The charts on a decision's page, one module for each area.

A module here imports matplotlib only inside `draw`, so that the console starts and lists charts without loading it.
"""
