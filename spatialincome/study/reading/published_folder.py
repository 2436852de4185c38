"""Read the folder of an earlier run, of any release, and check that it is of this study. It is never written to."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spatialincome.core.codes import joint_keys, keys, mapped, respelled
from spatialincome.core.errors import refusal, warn
from spatialincome.core.text.messages import Message, listing
from spatialincome.io.cells import unguarded
from spatialincome.io.downloads import sha256
from spatialincome.io.writing.result_files import RECORD
from spatialincome.study.measures import INCOME, Measure
from spatialincome.study.reading.tables import located
from spatialincome.study.schema import PublishedSettings, Settings

AREA_INPUTS = "area_inputs"
_LABELS = ("measure", "area", "name", "region", "period", "from", "to", "grouping", "group")
_FIGURES = ["lower", "upper", "population", "cv"]
_ALSO_READ = {"income_total", "probability", "change", "change_lower", "change_upper"}
_SAME_AREAS = 0.5  # of the areas in the periods that both have
_OTHER_UNIT = 1.3  # the factor between two levels of one period; no office revises a country by that much


@dataclass(frozen=True, eq=False)
class PublishedMeasure:
    """Its tables, with labels as text. A release that did not write one leaves it None."""

    estimates: pd.DataFrame  # in the periods that the study has too, with the figure in `value`
    changes: pd.DataFrame | None


@dataclass(frozen=True, eq=False)
class Published:
    folder: Path
    is_held: bool
    measures: dict[str, PublishedMeasure]
    groups: pd.DataFrame | None
    area_inputs: pd.DataFrame | None
    files: list[Path]  # those that were read


class _Folder:
    def __init__(self, path: Path, name: str) -> None:
        self.path, self.name, self.files = path, name, [path / RECORD]
        if not (path / RECORD).is_file():
            raise refusal("no_published_folder", folder=name)
        try:
            self.record: dict[str, Any] = json.loads((path / RECORD).read_text(encoding="utf-8"))
            self.settings, self.listed = dict(self.record["settings"]), list(self.record["files"])
            self.level = float(self.settings["model"]["level"]) if self.record["command"] == "run" else None
        except (OSError, ValueError, KeyError, TypeError):
            raise self.damaged(RECORD, Message("cannot_be_read")) from None
        if self.level is None or self.record.get("format") != 1:
            raise refusal("no_published_folder", folder=name)

    def damaged(self, file: str, fault: Message) -> Exception:
        return refusal("published_folder_damaged", folder=self.name, file=file, fault=fault)

    def table(self, name: str, columns: list[str]) -> pd.DataFrame | None:
        """Return a table that the run wrote, if it wrote one. It must have these columns."""
        file = f"{name}.csv"
        if file not in self.listed:
            return None
        if not (path := self.path / file).is_file():
            raise self.damaged(file, Message("is_missing"))
        self.files.append(path)
        if self.record.get("file_hashes", {}).get(file) not in (None, sha256(path)):
            raise self.damaged(file, Message("was_changed"))
        try:
            texts = pd.read_csv(path, dtype=object, keep_default_na=False).rename(columns=unguarded)
            numbers = {*(columns if name != AREA_INPUTS else texts), *_ALSO_READ.intersection(texts)} - set(
                _LABELS
            )
            table = texts.assign(**{one: [float(text or "nan") for text in texts[one]] for one in numbers})
            labels = {one: texts[one].map(unguarded) for one in {*columns, *texts}.intersection(_LABELS)}
        except (OSError, ValueError, KeyError, TypeError):
            raise self.damaged(file, Message("cannot_be_read")) from None
        return table.assign(**labels)


def read_published(
    study_folder: Path,
    own: PublishedSettings,
    settings: Settings,
    measures: list[Measure],
    areas: pd.DataFrame,
) -> Published:
    folder = _Folder(located(study_folder, own.folder), own.folder)
    _check_settings(folder, settings, own.hold)
    found = {}
    for measure in measures:
        if (published := _measure(folder, measure, areas)) is not None:
            found[measure.name] = published
        elif measure.table_prefix:
            warn("rate_not_published", folder=folder.name, name=measure.name)
        else:
            raise folder.damaged("estimates.csv", Message("is_missing"))
    _check_areas(folder.name, found[INCOME].estimates, areas)
    groups = folder.table("groups", ["grouping", "group", "period", "measure", "estimate", "lower", "upper"])
    inputs = folder.table(AREA_INPUTS, ["area", "period", "population"])
    return Published(folder.path, own.hold, found, groups, inputs, folder.files)


def _check_settings(folder: _Folder, settings: Settings, hold: bool) -> None:
    then = folder.settings
    pairs: list[tuple[str, Any, Any]] = [("unit", then.get("unit"), settings.unit)]
    pairs += [("[model] level", folder.level, settings.model.level)] * hold
    pers = {rate.get("name"): rate.get("per") for rate in then.get("rates", [])}
    pairs += [(f"{rate.name}: per", pers.get(rate.name), rate.per) for rate in settings.rates]
    for name, earlier, now in pairs:
        if earlier and now and earlier != now:
            raise refusal(
                "published_with_other_settings", folder=folder.name, key=name, then=earlier, now=now
            )
    if (earlier := then.get("measure")) and settings.measure and earlier != settings.measure:
        warn("published_as_another_measure", folder=folder.name, then=earlier, now=settings.measure)


def _measure(folder: _Folder, measure: Measure, areas: pd.DataFrame) -> PublishedMeasure | None:
    def own_rows(name: str, columns: list[str]) -> pd.DataFrame | None:
        table = folder.table(measure.table_name(name), [*columns, *["measure"] * bool(measure.table_prefix)])
        if table is not None and measure.table_prefix:
            table = table[table["measure"] == measure.name]
        if table is None or table.empty:
            return None
        return table.assign(area=mapped(table["area"], respelled(table["area"], areas["area"])))

    column = measure.quantity.name
    if (estimates := own_rows("estimates", ["area", "region", "period", column, *_FIGURES])) is None:
        return None
    estimates = estimates.rename(columns={column: "value"}).assign(known=estimates.get("known", "") == "True")
    if not measure.table_prefix:
        _check_whole(folder, estimates)
    periods, ours = estimates["period"].unique(), keys(areas["period"])
    if not ours.isin(periods).any() and not measure.table_prefix:
        raise refusal("published_periods_differ", folder=folder.name, theirs=periods, ours=ours.unique())
    if len(gone := pd.Index(periods).difference(ours)) and not measure.table_prefix:
        warn("published_periods_dropped", folder=folder.name, periods=gone)
    changes = own_rows("changes", ["area", "from", "to", "change", "lower", "upper"])
    return PublishedMeasure(estimates[estimates["period"].isin(ours)], changes)


def _check_whole(folder: _Folder, estimates: pd.DataFrame) -> None:
    """The first release took no hashes, but its other columns and tables show most damage."""
    methods = None if "file_hashes" in folder.record else folder.table("methods", ["area", "period"])
    totals = estimates["value"] * estimates["population"]
    is_whole = (methods is None or len(methods) == len(estimates)) and np.allclose(
        totals, estimates.get("income_total", totals)
    )
    if not is_whole or estimates.duplicated(["area", "period"]).any():
        raise folder.damaged("estimates.csv", Message("was_changed"))


def _check_areas(folder: str, published: pd.DataFrame, areas: pd.DataFrame) -> None:
    ours = areas[keys(areas["period"]).isin(published["period"])]
    now, then = (joint_keys([one["area"], one["period"]]) for one in (ours, published))
    new, gone = (
        one.difference(other).get_level_values(0).unique() for one, other in ((now, then), (then, now))
    )
    if now.isin(then).sum() < _SAME_AREAS * max(len(now), len(then)):
        raise refusal("published_areas_differ", folder=folder, new=listing(new, 3), gone=listing(gone, 3))
    if len(new):
        warn("areas_not_published", folder=folder, areas=new)
    if len(gone):
        warn("published_areas_gone", folder=folder, areas=gone)


def check_unit(published: Published, levels: pd.DataFrame) -> None:
    """Compare the earlier incomes with today's `income_pc` of each `area`'s region, by `period`."""
    today = levels.assign(period=keys(levels["period"]))
    both = published.measures[INCOME].estimates.merge(today[["area", "period", INCOME]]).dropna(subset=INCOME)
    for period, own in both.groupby("period"):
        then, now = (np.average(own[name], weights=own["population"]) for name in ("value", INCOME))
        if not 1 / _OTHER_UNIT < now / then < _OTHER_UNIT:
            raise refusal(
                "published_in_another_unit", folder=published.folder.name, period=period, then=then, now=now
            )


def check_is_another_folder(published: Path, out: Path) -> None:
    """Links, and a disk that ignores case, give one folder several names."""
    out = out.resolve()
    if published.exists() and any(one.exists() and one.samefile(published) for one in (out, *out.parents)):
        raise refusal("output_is_the_published_folder", folder=out)
