"""Keep BLAS to one thread: on tiny matrices the others only spin."""

import os

_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def limit_blas_threads() -> None:
    """Call before NumPy is imported. A user's own choice stands."""
    if not any(variable in os.environ for variable in _VARIABLES):
        os.environ.update(dict.fromkeys(_VARIABLES, "1"))
