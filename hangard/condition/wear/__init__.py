"""Models of wear, which forecast the age at which an item reaches its limit.

There are two: a straight line (`rcp`), and a Wiener process (`stochastic`, built on `wiener` and `history`). A
life is the readings of one item, and a history is the lives of other items of the same part. The wear range is
the distance from the value when new to the limit.
"""
