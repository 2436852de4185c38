"""Follow a crosswalk's successive changes to the areas that exist at its end."""

from graphlib import CycleError, TopologicalSorter

import pandas as pd

from spatialincome.core.codes import mapped, respelled
from spatialincome.core.errors import warn
from spatialincome.core.text.messages import Message

_Targets = dict[str, dict[str, float]]  # for each old code, the share that each new one gets


def followed(links: pd.DataFrame, areas: pd.DataFrame, source: str) -> pd.DataFrame:
    """Return links that lead straight to the final codes, with the codes that each passes `through`.

    `areas` has the study's `code` and any `period`.

    A code that is both new and old is either a step in a chain, as when A joins B and B later joins C, or was
    reused in a renumbering. It is a renumbering if the codes go round in a circle, or if areas that exist
    side by side each move on to a code of their own.
    """
    spelled = respelled({*links["old"], *links["new"]}, areas["code"])
    links = links.assign(
        old=mapped(links["old"], spelled), new=mapped(links["new"], spelled), through=[()] * len(links)
    )
    targets: _Targets = {
        old: dict(zip(own["new"], own["share"], strict=True)) for old, own in links.groupby("old")
    }
    abolished = {old for old, shares in targets.items() if old not in shares}
    steps = {old: [new for new in shares if new in abolished] for old, shares in targets.items()}
    if not any(steps.values()):
        return links
    try:
        order = list(TopologicalSorter(steps).static_order())
    except CycleError:
        return links
    periods = _periods_of(areas)
    side_by_side = [
        (old, new) for old in order for new in steps[old] if periods.get(old, set()) & periods.get(new, set())
    ]
    renumbered = {pair for pair in side_by_side if _only_renumbers(*pair, targets, links, set(periods))}
    _warn_of_doubt(source, side_by_side, renumbered)

    final: _Targets = {}
    through: dict[str, set[str]] = {}
    for old in order:
        final[old], through[old] = {}, set()
        for new, share in targets[old].items():
            goes_on = new in abolished and (old, new) not in renumbered
            if goes_on:
                through[old] |= {new, *through[new]}
            for end, part in (final[new] if goes_on else {new: 1.0}).items():
                final[old][end] = final[old].get(end, 0.0) + share * part
    rows = [
        (old, new, share, tuple(sorted(through[old]))) for old in targets for new, share in final[old].items()
    ]
    return pd.DataFrame(rows, columns=["old", "new", "share", "through"])


def _periods_of(areas: pd.DataFrame) -> dict[str, set[object]]:
    periods: dict[str, set[object]] = {}
    for code, period in zip(areas["code"], areas.get("period", [None] * len(areas)), strict=True):
        periods.setdefault(code, set()).add(period)
    return periods


def _only_renumbers(old: str, new: str, targets: _Targets, links: pd.DataFrame, existing: set[str]) -> bool:
    """Tell whether every link from `old` on is one to one, and the last gives a code that no area has."""
    while len(targets[old]) == 1 and (links["new"] == new).sum() == 1:
        if new not in targets:
            return new not in existing
        if new in targets[new]:
            return False
        old, new = new, next(iter(targets[new]))
    return False


def _warn_of_doubt(
    source: str, side_by_side: list[tuple[str, str]], renumbered: set[tuple[str, str]]
) -> None:
    readings = {
        Message("a_renumbering"): [pair for pair in side_by_side if pair in renumbered],
        Message("successive_mergers"): [pair for pair in side_by_side if pair not in renumbered],
    }
    for reading, pairs in readings.items():
        if pairs:
            links = [Message("old_to_new", old=old, new=new) for old, new in pairs]
            warn("recoded_twice", source=source, links=links, reading=reading)
