"""A property that is computed once, and that threads need not queue for."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

Made = TypeVar("Made")


class cached(Generic[Made]):
    """As `functools.cached_property`, which in Python 3.11 lets only one thread at a time compute it for any object."""

    def __init__(self, method: Callable[[Any], Made]) -> None:
        self._method, self.__doc__ = method, method.__doc__

    def __get__(self, instance: Any, owner: Any = None) -> Made:
        if instance is None:
            return self  # type: ignore[return-value]
        value = instance.__dict__[self._method.__name__] = self._method(instance)
        return value
