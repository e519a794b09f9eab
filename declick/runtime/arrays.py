"""Array types. Audio is float64 with full scale at 1, which holds every sample format exactly.

Outside the pipeline audio is frames by channels, as in soundfile. Inside it audio is channels by frames,
so that a kernel walks contiguous memory.
"""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Reals = Floats | Singles

# Contiguous, and with this many dimensions: the arguments of a kernel that is compiled ahead.
Floats1 = Annotated[Floats, np.float64, 1]
Floats2 = Annotated[Floats, np.float64, 2]
Floats3 = Annotated[Floats, np.float64, 3]
Floats4 = Annotated[Floats, np.float64, 4]
Singles1 = Annotated[Singles, np.float32, 1]
Singles2 = Annotated[Singles, np.float32, 2]
Singles3 = Annotated[Singles, np.float32, 3]
Reals1 = Annotated[Reals, np.float64, 1]  # Python gives doubles, and a kernel either
Ints1 = Annotated[Ints, np.int64, 1]
Ints2 = Annotated[Ints, np.int64, 2]
Ints3 = Annotated[Ints, np.int64, 3]
Bools1 = Annotated[Bools, np.bool_, 1]
