"""The types of the NumPy arrays that the package passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Indices = NDArray[np.int64]
Ints = NDArray[np.int32]
Words = NDArray[np.uint32]
Mask = NDArray[np.bool_]
Records = NDArray[Any]
