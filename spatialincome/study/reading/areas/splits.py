"""Tell a split that creates an area from a transfer between two that both existed.

In both, an area keeps its code and gives a share to another. A table that has the two side by side has yet to make
a transfer, but has already made a split, and must not be cut again.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from spatialincome.core.codes import keys
from spatialincome.core.errors import InputError, recorded_warnings, warn
from spatialincome.core.text.messages import Message
from spatialincome.study.measures import measures_of
from spatialincome.study.reading.tables import Files, load
from spatialincome.study.schema import CodedFile, Settings


def with_creations(links: pd.DataFrame, files: Files, settings: Settings) -> pd.DataFrame:
    """Add `creates`, which is true where a table of nearly all areas has the old one but not the new."""
    survivors = links.loc[links["old"] == links["new"], "old"]
    unsettled = links["old"].isin(survivors) & ~links["new"].isin(links["old"])
    if not unsettled.any():
        return links.assign(creates=False)
    rosters = list(_rosters(files, settings, {*links["old"], *links["new"]}))
    pairs = list(zip(links["old"][unsettled], links["new"][unsettled], strict=True))
    created = {(old, new) for old, new in pairs if any(old in own and new not in own for own in rosters)}
    transfers = [
        Message("old_to_new", old=old, new=new)
        for old, new in pairs
        if (old, new) not in created and any(old in own for own in rosters)
    ]
    if transfers and settings.crosswalk:
        warn("transfer_between_existing_areas", source=settings.crosswalk.file, links=transfers)
    return links.assign(creates=[pair in created for pair in zip(links["old"], links["new"], strict=True)])


def _rosters(files: Files, settings: Settings, spelling: set[str]) -> Iterator[set[str]]:
    """Yield the codes that have figures, for each period of each table that lists nearly all areas."""
    tables: list[tuple[CodedFile, list[str]]] = [(settings.areas, [settings.areas.population])]
    tables += [(extra, list(extra.headings.values())) for extra in settings.indicators]
    tables += [
        (base, [one.column_in(base)]) for one in measures_of(settings) if (base := one.by_area.get("base"))
    ]
    for table, columns in tables:
        found = []
        with suppress(InputError):  # the reading proper will report it
            files.opened(table)  # only this first opening warns of the file itself
        with recorded_warnings(), suppress(InputError):
            loaded = load(files, table, known=spelling, drop_uncoded=True)
            figures = [loaded.numbers(column) for column in columns if loaded.sheet.has(column)]
            rows = loaded.keys[np.nan_to_num(figures).any(axis=0)] if figures else loaded.keys
            periods = keys(rows["period"]) if loaded.dated else np.zeros(len(rows))
            found = [set(codes) for _, codes in rows["code"].groupby(np.asarray(periods))]
        yield from found
