"""Array types. Audio is float64 with full scale at 1, which holds every sample format exactly.

Outside the pipeline audio is frames by channels, as in soundfile. Inside it audio is channels by frames,
so that a kernel walks contiguous memory.
"""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
