"""An item's sensors through its life."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class SensorHistory(NamedTuple):
    ages: NDArray[np.float64]  # rising
    names: tuple[str, ...]
    values: NDArray[np.float64]  # a row for each age and a column for each name; NaN where nothing was read
