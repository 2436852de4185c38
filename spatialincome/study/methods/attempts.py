"""Steps that a study can do without. Their failure is a warning, and never loses the headline."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from spatialincome.core.errors import ResultWarning, cause_of, warn
from spatialincome.core.text.messages import Listing, Message

Made = TypeVar("Made")


def attempt(headline: str, affected: Sequence[str], step: Callable[[], Made]) -> Made | None:
    """Take a step of some methods. Unless the headline is among them, a failure leaves their columns empty."""
    if headline in affected:
        return step()
    return optional(affected[0] if len(affected) == 1 else Message("the_papers_methods"), step)


def optional(name: str | Listing, step: Callable[[], Made], when: str = "") -> Made | None:
    try:
        return step()
    except ResultWarning:  # the user has asked for warnings to be errors
        raise
    except Exception as error:
        warn("method_failed", method=name, when=when, cause=cause_of(error))
        return None
