"""Expect an error or a warning by its code, where its wording is not the point."""

import warnings
from contextlib import contextmanager

import pytest

import spatialincome as si


@contextmanager
def refused(code):
    with pytest.raises(si.InputError) as raised:
        yield raised
    assert raised.value.code == code, raised.value


@contextmanager
def warned(code):
    """Other warnings are passed on."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield caught
    others = [one for one in caught if getattr(one.message, "code", None) != code]
    assert len(others) < len(caught), [str(one.message) for one in caught]
    for one in others:
        warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)
