"""Municipal income from provincial totals.

The public names are listed in `__init__.pyi` and imported on first use, so importing the package is instant.
Submodules are internal.
"""

import lazy_loader

from spatialincome.core.version import __version__ as __version__

__getattr__, _, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
