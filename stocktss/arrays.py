"""The package's name for an array of floats. It lives apart so that naming it loads no compiler."""

import numpy as np
from numpy.typing import NDArray

from stocktss.blas import refuse_faulty_blas

refuse_faulty_blas()  # here, since every analysis imports this module before it computes

Array = NDArray[np.float64]
