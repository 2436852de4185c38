"""Warn of the keys in a study file that would change nothing."""

from spatialincome.core.errors import listing, warn_unused
from spatialincome.core.names import match_name
from spatialincome.study.schema import Settings

_WEIGHT_KEYS = {"distance": ("power", "cutoff", "min_distance"), "nearest": ("neighbours",)}
_PAPER_KEYS = ("factors", "transform", "benchmark", "weights", "power", "cutoff", "neighbours")


def warn_of_unused_settings(settings: Settings) -> None:
    _warn_of_columns(settings)
    for title, table in (("[areas]", settings.areas), ("[regions]", settings.regions)):
        for name in ("geometry_id", "layer"):
            if table and getattr(table, name) and not table.geometry:
                warn_unused(f"{title} {name}", "that table names no geometry")
    model, regions = settings.model, settings.regions
    if regions and regions.hold and not regions.error_column:
        warn_unused("[regions] hold", "without a sampling error their figures are exact")
    if model.method != "area-to-point" and model.folds and "folds" in model.model_fields_set:
        warn_unused("[model] folds", f"only area-to-point is checked on left-out regions, not {model.method}")
    for kind, names in _WEIGHT_KEYS.items():
        for name in sorted(model.model_fields_set.intersection(names)):
            if model.weights != kind:
                warn_unused(f"[model] {name}", f'the weights are "{model.weights}"')
    if not settings.paper_methods:
        for name in sorted(model.model_fields_set.intersection(_PAPER_KEYS)):
            warn_unused(f"[model] {name}", "the study has none of the paper's methods")
    if settings.language and model.language and settings.language != model.language:
        warn_unused("[model] language", "language at the top of the file comes first")
    if settings.margin and settings.margin.population:
        warn_unused("[margin] population", "a group's population is always that of its areas")


def _warn_of_columns(settings: Settings) -> None:
    wanted = settings.wanted_columns()
    if settings.areas.counts and not settings.crosswalk:
        warn_unused("[areas] counts", "the study has no [crosswalk]")
    elif stray := [name for name in settings.areas.counts if name not in wanted]:
        warn_unused(f"{listing(map(repr, stray))} under [areas] counts", "the study uses no such column")
    for table, names in (
        ("[[indicators]] columns", settings.offered_columns()),
        ("[derived]", settings.derived),
    ):
        if unused := [name for name in names if not match_name(name, wanted)]:
            warn_unused(f"{listing(map(repr, unused))} under {table}", "[areas] indicators does not list it")
