"""Compiled loops. Importing them loads numba, so callers do that only when they need one.

All kernels are serial and release the GIL: numba's own parallel loops abort the process when two
threads call them, so callers spread the work over a thread pool instead.
"""

import numba

compiled = numba.njit(nogil=True, cache=True, fastmath=True, error_model="numpy")
