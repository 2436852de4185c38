"""Municipal income from provincial totals.

Every public name is listed here and imported on first use, so importing the package is instant.
Submodules are internal.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "InputError": "errors",
    "ResultWarning": "errors",
    "Study": "study.study",
    "area_to_point": "extrapolation.kriging.fitting",
    "balance": "balancing.tables",
    "benchmark": "benchmarking",
    "calibrate": "calibration.fitting",
    "compare": "sur.comparison",
    "disaggregate_growth": "growth.fitting",
    "fit_factors": "factors",
    "fit_sur": "sur.fitting",
    "fit_yearly": "sur.fitting",
    "inequality": "distribution.tables",
    "inequality_split": "distribution.tables",
    "inverse_distance": "weights.distance",
    "load": "sur.results",
    "lorenz_curve": "distribution.tables",
    "read_coefficients": "io.coefficients",
    "read_table": "io.tables",
    "search_specification": "sur.search",
    "simulate": "sur.simulation",
    "validate": "validation",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
