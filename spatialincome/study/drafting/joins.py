"""Choose each file's codes, and the link from areas to regions, by what joins."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass

import pandas as pd

from spatialincome.core.codes import keys, mapped, respelled
from spatialincome.core.errors import InputError
from spatialincome.core.names import plain
from spatialincome.io.codes.code_cells import split_names
from spatialincome.study.drafting.files import DraftFile
from spatialincome.study.reading.name_joins import are_names, codes_by_name, places_in

SAME_LEVEL = 0.5  # of the areas; a file that has fewer of their codes is about something else
_JOINS = 0.8  # of the codes; offices list abolished and special areas that other files lack
_NEARLY_ALL = 0.95
_CLEARLY_BETTER = (
    0.2  # a column that is not the likeliest must join this much more, since numbers join by chance
)
_FINE_ENOUGH = 0.5  # of the likeliest column's codes; a column with fewer names the regions
_COARSER = 0.9  # regions for each area; a column with more is another code of the areas themselves
Options = dict[tuple[str, ...], set[str]]  # the codes that each candidate for `id` gives, the likeliest first


def joined_share(codes: Collection[str], known: Collection[str]) -> float:
    """Return the share of `codes` that `known` has, in any spelling that a study would accept."""
    ours = set(codes)
    if are_names(ours) and are_names(known):
        names = set(map(plain, known))
        return sum(plain(name) in names for name in ours) / len(ours)
    return len((ours & set(known)) | set(respelled(ours, known))) / max(len(ours), 1)


def choose_ids(files: list[DraftFile], maps: list[list[set[str]]]) -> list[tuple[str, ...]]:
    """Return each file's `id`. `maps` have the values of each column of the boundaries."""
    options = [file.id_options() for file in files]
    chosen = [next(iter(own)) for own in options]
    for i, own in enumerate(options):
        others = [
            _open_columns(theirs, chosen[j] if j < i else None) for j, theirs in enumerate(options) if j != i
        ]
        is_lookup = all((name,) in own for name in files[i].sheet.numeric_columns())
        chosen[i] = _best_joining(own, [*others, *maps], is_lookup=is_lookup)
    return chosen


def _open_columns(options: Options, chosen: tuple[str, ...] | None) -> list[set[str]]:
    """Once a file's `id` is chosen, others can join only that, or a column of wider places."""
    if chosen is None:
        return list(options.values())
    own = options[chosen]
    return [own, *(codes for codes in options.values() if len(codes) < _FINE_ENOUGH * len(own))]


def _best_joining(options: Options, files: list[list[set[str]]], *, is_lookup: bool) -> tuple[str, ...]:
    """Return the option that joins most of the other `files`, by any of their columns."""
    likeliest = next(iter(options))

    def score(codes: set[str]) -> float:
        shares = (
            max((_share_of_the_smaller(codes, peer) for peer in columns), default=0.0) for columns in files
        )
        total = sum(share for share in shares if share >= SAME_LEVEL)
        # Names repeat and are misspelt, so a code is better. A count of the rows may not be one.
        is_a_count = codes in ({str(i + first) for i in range(len(codes))} for first in (0, 1))
        return total + 2 * _CLEARLY_BETTER * bool(total and not are_names(codes) and not is_a_count)

    scores = {ids: score(codes) for ids, codes in options.items() if len(codes) > 1}
    fine = [ids for ids in scores if len(options[ids]) >= _FINE_ENOUGH * len(options[likeliest])]
    if is_lookup and not any(scores[ids] for ids in fine):  # one of smaller places joins by a wider code
        fine = list(scores)
    best = max(fine, key=lambda ids: (round(scores[ids], 1), len(options[ids])), default=likeliest)
    return best if scores.get(best, 0.0) > scores.get(likeliest, 0.0) + _CLEARLY_BETTER else likeliest


def _share_of_the_smaller(codes: set[str], peer: set[str]) -> float:
    if len(peer) < _FINE_ENOUGH * len(codes) or (
        len(peer) * _FINE_ENOUGH**2 > len(codes) and all(map(str.isdecimal, codes))
    ):
        return 0.0  # among very many numbers, any few are found
    return max(joined_share(codes, peer), joined_share(peer, codes))


def give_codes(file: DraftFile, places: pd.DataFrame, *, least_share: float) -> None:
    """Replace a file's names by the places' codes, as a run will, if it has at least this share of them."""
    if not are_names(file.codes) or file.codes <= set(places["code"]):
        return
    names, others = file.table[file.code], file.table.drop(columns=[file.code, file.period], errors="ignore")
    with suppress(InputError):  # `run` says which names repeat
        known = places_in(places, "code")
        if "region" not in places:  # until the regions are known, a namesake is as good as any
            known = list({plain(place.name): place for place in known}.values())
        found = codes_by_name(names, others.apply(_as_codes), known, file.path.name)
        if found.notna().mean() >= SAME_LEVEL and found.nunique() >= least_share * places["code"].nunique():
            file.table[file.code] = found.fillna(names)
            file.choices.said["id"] = f"Names, of which {found.notna().mean():.0%} join the areas'."


@dataclass(frozen=True, eq=False)
class Link:
    file: DraftFile  # the areas' own, or a lookup
    by: str | int  # its column, or a number of leading digits
    regions: pd.Series  # of each area, as the regions' file spells them where it has them
    placed: float  # the share of the areas whose region that file has


def links_to(regions: DraftFile, areas: DraftFile, lookups: list[DraftFile]) -> list[Link]:
    """Return every way in which the areas join the regions, the likeliest first."""
    links, known = [], regions.codes
    for file in (areas, *lookups):
        rows = file.table.drop_duplicates(file.code, keep="last")
        codes = mapped(rows[file.code], respelled(rows[file.code], areas.codes))
        rows, codes = rows[codes.isin(areas.codes)], codes[codes.isin(areas.codes)]
        if len(rows) < SAME_LEVEL * len(areas.codes):
            continue
        columns: dict[str | int, pd.Series] = {
            name: _as_codes(rows[name]) for name in rows if name not in (file.code, file.period)
        }
        # Any one digit would join some region that has a leading zero, so a start must be as long as their codes.
        for width in _widths_of_regions(regions, areas) if file is areas else ():
            columns[width] = codes.str[:width]
        for by, labels in columns.items():
            labels = _spelled_as(labels, regions).set_axis(codes)
            placed = labels.isin(known).mean()
            if placed >= _JOINS and labels.nunique() <= _COARSER * len(labels):
                links.append(Link(file, by, labels, placed))

    def merit(link: Link) -> tuple[float, bool, bool, bool]:
        """A true link places nearly every area, and uses the regions. A small count can do so by chance."""
        used = len(set(link.regions) & known) / len(known)
        placed = 1.0 if link.placed >= _NEARLY_ALL else link.placed
        is_by_name = isinstance(link.by, str) and are_names(_as_codes(link.file.table[link.by]).unique())
        score = placed + used / 2 - (link.by in link.file.numbers) / 2 - is_by_name * _CLEARLY_BETTER
        return round(score, 2), link.placed == 1, link.file is areas, isinstance(link.by, str)

    return sorted(links, key=merit, reverse=True)


def _widths_of_regions(regions: DraftFile, areas: DraftFile) -> set[int]:
    """Return the length of the regions' codes, or each length in a file of several levels."""
    lengths, limit = pd.Series(list(map(len, regions.codes))), pd.Series(list(map(len, areas.codes))).median()
    usual = int(lengths.quantile(0.9, interpolation="higher"))
    return {usual} if usual < limit else {int(length) for length in lengths if 1 < length < limit}


def _spelled_as(labels: pd.Series, regions: DraftFile) -> pd.Series:
    labels = mapped(labels, respelled(labels.unique(), regions.codes))
    names = pd.Series(labels.unique())
    if are_names(names.tolist()):
        with suppress(InputError):  # names that several regions have are no link
            found = codes_by_name(names, pd.DataFrame(), places_in(regions.places(), "code"), "")
            return mapped(labels, dict(zip(names, found.fillna(names), strict=True)))
    return labels


def _as_codes(column: pd.Series) -> pd.Series:
    labels = pd.Series(keys(column.astype(object).fillna("")), column.index, dtype=str)
    return (split_names(labels) or [labels])[0]
