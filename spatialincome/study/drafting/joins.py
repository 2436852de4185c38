"""Choose each file's codes, and the link from areas to regions, by what joins."""

from collections.abc import Collection

import pandas as pd

from spatialincome.core.codes import keys, mapped, respelled
from spatialincome.io.codes.code_cells import split_names
from spatialincome.study.drafting.files import Ask, DraftFile

_JOINS = 0.8  # of the codes; offices list abolished and special areas that other files lack
_CLEARLY_BETTER = (
    0.2  # a column that is not the likeliest must join this much more, since numbers join by chance
)
_FINE_ENOUGH = 0.5  # of the likeliest column's codes; a column with fewer names the regions


def joined_share(codes: Collection[str], known: Collection[str]) -> float:
    """Return the share of `codes` that `known` has, in any spelling that a study would accept."""
    ours = set(codes)
    return len((ours & set(known)) | set(respelled(ours, known))) / max(len(ours), 1)


def choose_ids(files: list[DraftFile], map_codes: list[set[str]]) -> list[tuple[str, ...]]:
    """Return each file's `id`. `map_codes` are the values of each column of the boundaries."""
    options = [file.id_options() for file in files]
    chosen = [next(iter(own)) for own in options]
    for i, own in enumerate(options):
        likeliest = own[chosen[i]]
        others = [
            codes
            for j, theirs in enumerate(options)
            if j != i
            for ids, codes in theirs.items()
            if j > i or ids == chosen[j]
        ]
        peers = [codes for codes in (*others, *map_codes) if len(codes) >= _FINE_ENOUGH * len(likeliest)]
        scores = {
            ids: max(
                (max(joined_share(codes, peer), joined_share(peer, codes)) for peer in peers), default=0.0
            )
            for ids, codes in own.items()
            if len(codes) >= _FINE_ENOUGH * len(likeliest)
        }
        best = max(scores, key=lambda ids: scores[ids])
        if scores[best] > scores[chosen[i]] + _CLEARLY_BETTER:
            chosen[i] = best
    return chosen


def links_to(regions: DraftFile, file: DraftFile) -> dict[str | int, pd.Series]:
    """Return each area's region by every column, or number of leading digits, that joins; the likeliest first."""
    rows, known = file.table.drop_duplicates(file.code), regions.codes
    codes = rows[file.code]
    columns = {name: _as_codes(rows[name]) for name in rows if name not in (file.code, file.period)}
    # Any one digit would join some region that has a leading zero, so a start must be as long as their codes.
    width = int(regions.table[regions.code].str.len().quantile(0.9, interpolation="higher"))
    starts = {width: codes.str[:width]} if width < codes.str.len().median() else {}
    links = {
        name: mapped(labels, respelled(labels.unique(), known)).set_axis(codes)
        for name, labels in (columns | starts).items()
    }

    def merit(name: str | int) -> tuple[float, bool]:
        """A true link places nearly every area, and uses the regions. A small count can do so by chance."""
        placed, used = links[name].isin(known).mean(), len(set(links[name]) & known) / len(known)
        return round(placed + used / 2 - (name in file.numbers) / 2, 2), isinstance(name, str)

    joining = [name for name, labels in links.items() if labels.isin(known).mean() >= _JOINS]
    return {name: links[name] for name in sorted(joining, key=merit, reverse=True)}


def link_to_regions(areas: DraftFile, regions: DraftFile, ask: Ask) -> pd.Series | None:
    """Set `region` or `region_digits`, and return each area's region as the regions' file spells it."""
    for name, labels in links_to(regions, areas).items():
        key = "region" if isinstance(name, str) else "region_digits"
        areas.choices.set(
            key, name, f"Guessed: it joins {labels.isin(regions.codes).mean():.0%} of the areas to a region."
        )
        return labels
    question = (
        "Which column holds each area's region? None joins; if its code starts with it, write region_digits."
    )
    texts = [name for name in areas.table if name not in (areas.code, areas.period, *areas.numbers)]
    areas.choices.settle("region", question, texts, ask)
    return None


def _as_codes(column: pd.Series) -> pd.Series:
    labels = pd.Series(keys(column.astype(object).fillna("")), column.index, dtype=str)
    return (split_names(labels) or [labels])[0]
