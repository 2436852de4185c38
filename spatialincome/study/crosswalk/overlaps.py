"""Tell whether the old areas that a table has really make up a new one.

A village's income is not that of the town it joined, nor is a town's that of the part which left it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from spatialincome.core.errors import warn
from spatialincome.core.periods import in_period
from spatialincome.core.text.messages import Message
from spatialincome.study.crosswalk.crosswalk import Crosswalk
from spatialincome.study.crosswalk.recoding import Moves

# Old and new are one place if they share this much of their people. Were the rest a third richer or poorer,
# a mean would be out by under 1%.
_SAME_PEOPLE = 0.98
_NEARLY_ALL = 0.9  # of the areas. A table with as many lacks an old code because it has gone, not by choice.

# For each old area in a new one: the share that goes there, and the codes under which it is later found.
_Parts = dict[str, tuple[float, set[str]]]


@dataclass(frozen=True)
class _Overlap:
    label: str  # the new area, and its period
    is_cut: bool  # its figure comes from an area that was split
    lacks: list[str]  # the parts that its figure leaves out, if they matter
    may_lack: list[str]  # those that it leaves out unless the table dates from after they joined
    covered: (
        float  # the share of its people in the parts that it has, where that matters and is known; else 1
    )

    @property
    def is_whole(self) -> bool:
        return not (self.is_cut or self.lacks)


def whole_areas(moves: Moves, crosswalk: Crosswalk) -> Moves:
    """Return the moves without the new areas for which the table has no true figure, and name those."""
    overlaps, source = list(_overlaps(moves, crosswalk)), moves.table.source
    if partial := [one for one in overlaps if one.lacks]:
        areas = [one.label for one in partial]
        warn("parts_missing_unused", source=source, areas=areas, parts=_once(one.lacks for one in partial))
    if cut := [one for one in overlaps if one.is_cut and not one.lacks]:
        warn("figures_before_a_split", source=source, areas=[one.label for one in cut])
    _warn_of_doubt(source, crosswalk, [one for one in overlaps if one.is_whole])
    whole = [parts for parts, one in zip(moves.new_areas, overlaps, strict=True) if one.is_whole]
    return replace(moves, new_areas=whole)


def standing_for_the_whole(moves: Moves, crosswalk: Crosswalk) -> Moves:
    """Name the new areas whose indicators come from only some of their parts, and scale up those parts' counts.

    Otherwise a count of some parts would be divided by another file's count of them all.
    """
    overlaps = list(_overlaps(moves, crosswalk))
    if partial := [one for one in overlaps if one.lacks]:
        parts, areas = _once(one.lacks for one in partial), [one.label for one in partial]
        warn("parts_stand_for_the_whole", source=moves.table.source, areas=areas, parts=parts)
    _warn_of_doubt(moves.table.source, crosswalk, [one for one in overlaps if not one.lacks])
    pairs = zip(moves.new_areas, overlaps, strict=True)
    return replace(
        moves, new_areas=[parts.assign(share=parts["share"] / one.covered) for parts, one in pairs]
    )


def _warn_of_doubt(source: str, crosswalk: Crosswalk, overlaps: list[_Overlap]) -> None:
    if doubtful := [one for one in overlaps if one.may_lack]:
        parts, areas = _once(one.may_lack for one in doubtful), [one.label for one in doubtful]
        warn("taken_for_the_merged_area", source=source, parts=parts, crosswalk=crosswalk.source, areas=areas)


def _once(lists: Iterator[list[str]]) -> list[str]:
    return sorted({code for codes in lists for code in codes})


def _overlaps(moves: Moves, crosswalk: Crosswalk) -> Iterator[_Overlap]:
    links = moves.links
    into: dict[str, _Parts] = {}
    for link in links[~links["creates"]].to_dict("records"):
        later = {*link["through"], link["new"]}
        into.setdefault(link["new"], {})[link["old"]] = (link["share"], later)
    listed = set(links["old"])
    abolished = listed - set(links.loc[links["old"] == links["new"], "old"])
    rows_in = moves.table.periods.value_counts()
    sizes_in = {
        when: {code: size for code, size in crosswalk.sizes_in(when).items() if size > 0}
        for when in rows_in.index
    }
    with_old_codes = {own["when"].iloc[0] for own in moves.new_areas if not abolished.isdisjoint(own["old"])}

    for parts in moves.new_areas:
        code, when = parts["code"].iloc[0], parts["when"].iloc[0]
        present, sizes = dict(zip(parts["old"], parts["share"], strict=True)), sizes_in[when]
        expected = dict(into.get(code, {}))
        has_old_sizes = any(old in abolished and old in sizes for old in expected)
        if has_old_sizes and code in sizes and code not in listed:  # it kept its code, and so needed no link
            expected[code] = (1.0, set())
        may_be_older = (has_old_sizes and crosswalk.knows(when)) or (
            when in with_old_codes and rows_in[when] < _NEARLY_ALL * len(sizes)
        )
        has_only_new_codes = not any(old in sizes for old in present)
        if has_old_sizes and has_only_new_codes:
            has_old_sizes = may_be_older = False
        label = Message("code_in_period", code=code, when=in_period(when))
        overlap = _overlap(label, present, expected, sizes if has_old_sizes else None)
        yield overlap if may_be_older else replace(overlap, may_lack=[])


def _overlap(
    label: str,
    present: dict[str, float],
    expected: _Parts,
    sizes: dict[str, float] | None,
) -> _Overlap:
    """Without `sizes`, all old areas count alike."""

    def people(old: str, share: float) -> float:
        return share * (1.0 if sizes is None else sizes.get(old, 0.0))

    held = sum(people(old, share) for old, share in present.items())
    unsplit = sum(share * people(old, share) for old, share in present.items())
    absent = {old: people(old, share) for old, (share, _) in expected.items() if old not in present}
    perhaps_inside = [old for old in absent if not expected[old][1].isdisjoint(present)]
    outside = [old for old in absent if old not in perhaps_inside]

    def if_they_matter(codes: list[str]) -> list[str]:
        matter = held < _SAME_PEOPLE * (held + sum(absent[old] for old in codes))
        return [old for old in codes if absent[old] > 0] if matter else []

    lacks = if_they_matter(outside)
    covered = held / (held + sum(absent[old] for old in lacks)) if sizes is not None and held else 1.0
    return _Overlap(label, unsplit < _SAME_PEOPLE * held, lacks, if_they_matter(perhaps_inside), covered)
