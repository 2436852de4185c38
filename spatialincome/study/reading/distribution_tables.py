"""Read the brackets and figures of `[distribution]`, as the frames that the method takes."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from spatialincome.core.codes import joint_keys, trusted_spelling
from spatialincome.core.errors import InputError, held_warnings, refusal, suggestion, warn
from spatialincome.distribution import QUANTILES, closed_up
from spatialincome.io.layout.bracket_headings import bracket_rows
from spatialincome.study.crosswalk.crosswalk import Crosswalk
from spatialincome.study.reading.measure_tables import regions_as_places
from spatialincome.study.reading.study_inputs import StudyInputs
from spatialincome.study.reading.tables import Files, Loaded, load
from spatialincome.study.schema import BracketsFile, DistributionFile, FiguresFile

_FIGURES = [f"{name}{error}" for name in ("gini", *QUANTILES) for error in ("", "_se")]
_OF_A_CALIBRATION = ["mean_per_filer", "records"]
_MOSTLY = 0.5


@dataclass(frozen=True, eq=False)
class DistributionReader:
    files: Files
    inputs: StudyInputs
    crosswalk: Crosswalk | None

    def brackets(self, settings: BracketsFile) -> pd.DataFrame:
        loaded = self._loaded(settings, may_repeat=True)
        named = {name: getattr(settings, name) for name in ("lower", "upper", "count", "amount")}
        return brackets_of(loaded, named, settings.columns, settings.multiply)

    def figures(self, settings: FiguresFile) -> pd.DataFrame:
        loaded = self._loaded(settings, may_repeat=False)
        for name in (name for name in settings.columns if name not in _FIGURES):
            raise refusal(
                "unknown_key",
                table="[distribution.figures] columns ",
                key=name,
                suggestion=suggestion(name, _FIGURES),
            )
        columns = settings.columns or {
            name: name for name in (*_FIGURES, *_OF_A_CALIBRATION) if loaded.sheet.has(name)
        }
        is_money = {name: not name.startswith(("gini", "records")) for name in columns}
        figures = {
            name: loaded.numbers(column) * (settings.multiply if is_money[name] else 1)
            for name, column in columns.items()
        }
        table = _labels(loaded).assign(**figures)
        table.attrs = {"source": loaded.source}
        return table

    def _loaded(self, settings: DistributionFile, *, may_repeat: bool) -> Loaded:
        """Return the rows of the areas or regions that the study estimates, or that it does not know."""
        noun = settings.of.removesuffix("s") if settings.of else self._level(settings)
        loaded, areas, gone = self._as(noun, settings, may_repeat), self.inputs.areas, self.inputs.left_out
        codes = loaded.keys["code"]
        is_left_out = codes.isin(set(gone[noun]) - set(areas[noun]))
        if loaded.dated:
            ours, lost, theirs = (
                joint_keys([one[name], one["period"]])
                for one, name in ((areas, noun), (gone, noun), (loaded.keys, "code"))
            )
            is_left_out |= theirs.isin(lost.difference(ours))
        if noun == "area" and self.crosswalk:
            changes = self.crosswalk.links.query("old != new")
            if (
                is_changed := codes.isin(
                    {*changes["old"], *changes["new"][changes["new"].isin(self.crosswalk.links["old"])]}
                )
            ).any():
                warn("distribution_of_recoded_areas", source=loaded.source, areas=codes[is_changed].unique())
            is_left_out |= is_changed
        return loaded.take(~is_left_out.to_numpy())

    def _places(self, noun: str) -> pd.DataFrame:
        areas, gone = self.inputs.areas, self.inputs.left_out
        if noun == "region":
            places = regions_as_places(areas, self.inputs.regions)
        else:
            places = areas[["area", "name", "region"]].rename(columns={"area": "code"})
        others = sorted(
            {*gone[noun].dropna(), *(self.crosswalk.codes if self.crosswalk and noun == "area" else ())}
            - {"", *places["code"]}
        )
        return pd.concat([places, pd.DataFrame({"code": others})]) if others else places

    def _as(self, noun: str, settings: DistributionFile, may_repeat: bool) -> Loaded:
        places = self._places(noun)
        return load(
            self.files,
            settings,
            noun,
            trusted_spelling(set(places["code"])),
            places=places,
            may_repeat=may_repeat,
        )

    def _level(self, settings: DistributionFile) -> str:
        """Tell areas from regions by which of them the codes join."""
        self.files.opened(settings)  # only this first opening warns of the file itself
        trial, shares = replace(self, files=self.files.for_a_trial()), {}
        for noun in ("region", "area"):
            with held_warnings(), suppress(InputError):  # the reading proper will report it
                shares[noun] = (
                    trial._as(noun, settings, True).keys["code"].isin(self._places(noun)["code"]).mean()
                )
        if len(shares) == 2 and min(shares.values()) > _MOSTLY:
            raise refusal("level_is_unclear", source=settings.file)
        return max(shares, key=lambda noun: shares[noun], default="region")


def _labels(loaded: Loaded) -> pd.DataFrame:
    return loaded.keys.drop(columns="name", errors="ignore").rename(columns={"code": loaded.noun})


def brackets_of(
    loaded: Loaded, named: dict[str, str | None], wanted: list[str] | None, multiply: float
) -> pd.DataFrame:
    """Read a row for each bracket, if its columns are `named` or have the usual names; else a column for each."""
    sheet = loaded.sheet
    if any(named.values()) or (wanted is None and sheet.has("count") and sheet.has("upper")):
        columns = {
            name: column or name
            for name, column in named.items()
            if column or name != "amount" or sheet.has(name)
        }
        rows = pd.DataFrame({name: loaded.numbers(column) for name, column in columns.items()}).assign(
            row=np.arange(len(sheet))
        )
    else:
        rows = bracket_rows(sheet, wanted)
    labels = _labels(loaded)
    table = labels.iloc[rows.pop("row")].reset_index(drop=True).join(rows)
    money = table.columns.intersection(["lower", "upper", "amount"])
    is_empty = table.groupby(list(labels))["count"].transform("sum") == 0
    if is_empty.any() and not is_empty.all():
        warn("rows_without_counts", source=loaded.source, codes=table[loaded.noun][is_empty].unique())
        table = table[~is_empty]
    if multiply != 1:  # first, while 149 still meets 150
        table.attrs = {"source": loaded.source}
        table = closed_up(table)
    table = table.assign(**{name: table[name] * multiply for name in money})
    table.attrs = {"source": loaded.source}
    return table
