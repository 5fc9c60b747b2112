"""The sensor table that drift detection and remaining-life prediction work on."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class SensorHistory(NamedTuple):
    """The values of one item's sensors at each age at which any was read."""

    ages: NDArray[np.float64]  # in rising order
    names: tuple[str, ...]
    values: NDArray[np.float64]  # a row for each age and a column for each name; NaN where nothing was read
