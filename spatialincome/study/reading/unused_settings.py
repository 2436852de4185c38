"""Warn of the keys in a study file that would change nothing."""

from spatialincome.core.errors import warn_unused
from spatialincome.core.names import match_name
from spatialincome.core.text.messages import Message
from spatialincome.study.schema import Settings

_WEIGHT_KEYS = {"distance": ("power", "cutoff", "min_distance"), "nearest": ("neighbours",)}
_PAPER_KEYS = ("factors", "transform", "benchmark", "weights", "power", "cutoff", "neighbours")


def warn_of_unused_settings(settings: Settings) -> None:
    _warn_of_columns(settings)
    for title, table in (("[areas]", settings.areas), ("[regions]", settings.regions)):
        for name in ("geometry_id", "layer"):
            if table and getattr(table, name) and not table.geometry:
                warn_unused(f"{title} {name}", Message("no_geometry"))
    model, regions = settings.model, settings.regions
    if regions and regions.hold and not regions.error_column:
        warn_unused("[regions] hold", Message("regions_are_exact"))
    for rate in (rate for rate in settings.rates if rate.hold and not rate.error_column):
        warn_unused(Message("hold_of_a_rate", name=rate.name), Message("rate_is_exact"))
    if (
        model.method != "area-to-point"
        and model.folds
        and "folds" in model.model_fields_set
        and not settings.rates
    ):
        warn_unused("[model] folds", Message("only_the_area_model_is_checked", method=model.method))
    for kind, names in _WEIGHT_KEYS.items():
        for name in sorted(model.model_fields_set.intersection(names)):
            if model.weights != kind:
                warn_unused(f"[model] {name}", Message("weights_are", kind=model.weights))
    if not settings.paper_methods:
        for name in sorted(model.model_fields_set.intersection(_PAPER_KEYS)):
            warn_unused(f"[model] {name}", Message("no_paper_methods"))
    if settings.language and model.language and settings.language != model.language:
        warn_unused("[model] language", Message("top_language_comes_first"))
    if settings.margin and settings.margin.population:
        warn_unused("[margin] population", Message("groups_have_their_areas_people"))


def _warn_of_columns(settings: Settings) -> None:
    wanted = settings.wanted_columns()
    if settings.areas.counts and not settings.crosswalk:
        warn_unused("[areas] counts", Message("no_crosswalk"))
    elif stray := [name for name in settings.areas.counts if name not in wanted]:
        warn_unused(
            Message("names_under_a_table", names=stray, table="[areas] counts"),
            Message("no_such_column_used"),
        )
    for table, names in (
        ("[[indicators]] columns", settings.offered_columns()),
        ("[derived]", settings.derived),
    ):
        if unused := [
            name for name in names if not match_name(name, [*wanted, *settings.wanted_labels().values()])
        ]:
            warn_unused(
                Message("names_under_a_table", names=unused, table=table),
                Message("not_among_the_indicators"),
            )
