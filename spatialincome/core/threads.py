"""Keep linear algebra on one thread where the matrices are too small to share out."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any


def single_thread() -> AbstractContextManager[Any]:
    """NumPy and SciPy each keep a pool of threads, which on small matrices only get in each other's way."""
    limiter: AbstractContextManager[Any] = _pools().limit(limits=1, user_api="blas")
    return limiter


@cache
def _pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
