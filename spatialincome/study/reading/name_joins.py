"""Join a table that has only names to the places that have them.

Case, accents, spacing and punctuation do not count. Any greater difference is the user's to settle, in `aliases`.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import pandas as pd

from spatialincome.core.codes import mapped, without_zeros
from spatialincome.core.errors import refusal
from spatialincome.core.names import plain
from spatialincome.core.text.messages import Message
from spatialincome.io.sheet import Sheet
from spatialincome.study.reading.aliases import proposed_aliases

_CONSISTENT = 0.95  # of the rows, for a column to be the region's


@dataclass(frozen=True)
class Place:
    code: str
    name: str
    region: str = ""


def places_in(table: pd.DataFrame, code: str) -> list[Place]:
    """Return the places of a table, under each name that they have had. One without a name has its code for one."""
    labels = pd.DataFrame({"code": table[code], "name": table.get("name", table[code])})
    labels["region"] = table.get("region", "") if code != "region" else ""
    return [Place(*row) for row in labels.drop_duplicates().fillna("").to_numpy().tolist()]


def are_names(labels: Collection[str]) -> bool:
    return 2 * sum(any(map(str.isdigit, label)) for label in labels) < len(labels)


def told_apart(names: pd.Series, regions: pd.Series) -> pd.Series:
    """Make codes of names, by adding its region to each that several regions have."""
    is_shared = regions.groupby(names.to_numpy()).transform("nunique") > 1
    return names.mask(is_shared, names + " (" + regions + ")")


def codes_by_name(names: pd.Series, others: pd.DataFrame, places: list[Place], source: str) -> pd.Series:
    """Return each row's code, or NaN. One of the table's `others` columns may say which region it lies in."""
    exactly, loosely = defaultdict(list), defaultdict(list)
    for place in places:
        exactly[place.name].append(place)
        loosely[plain(place.name)].append(place)
    codes = {place.code: place for place in places}

    def named(name: str) -> list[Place]:
        return [codes[name]] if name in codes else exactly.get(name) or loosely.get(plain(name) or name, [])

    namesakes = {name: named(name) for name in names.unique()}
    regions, stated = _regions_of_rows(names, others, namesakes)
    n_stated = stated.groupby(names.to_numpy()).nunique()
    found, unclear = {}, []
    for name, region in dict.fromkeys(zip(names, regions, strict=True)):
        if region:
            matches = {one.code for one in loosely.get(plain(name), []) if one.region == region}
            matches = {one.code for one in namesakes[name] if one.region == region} or matches
        else:  # a namesake in a region that the study lacks is not ours
            matches = {one.code for one in namesakes[name] if n_stated[name] == 1}
        if len(matches) > 1:
            unclear.append(Message("name_of_several", name=name, codes=sorted(matches)))
        found[name, region] = next(iter(matches), None)
    if unclear:
        raise refusal("names_repeat", source=source, names=unclear)
    return pd.Series([found[row] for row in zip(names, regions, strict=True)], names.index, dtype="str")


def _regions_of_rows(
    names: pd.Series, others: pd.DataFrame, namesakes: Mapping[str, list[Place]]
) -> tuple[pd.Series, pd.Series]:
    """Return each row's region as the places have it, and as the table writes it; "" where that is unknown.

    The rows whose names are not in doubt show which column that is, whether it holds codes or names.
    """
    spelled = {_spelling(one.region): one.region for own in namesakes.values() for one in own if one.region}
    sure = mapped(names, {name: own[0].region if len(own) == 1 else "" for name, own in namesakes.items()})
    best, most = (pd.Series("", names.index),) * 2, 0.0
    for _, stated in others.items():
        meaning = {value: spelled.get(_spelling(value), "") for value in stated.unique()}
        if not any(meaning.values()):
            meaning |= _learnt(stated[sure != ""], sure[sure != ""])
        regions = mapped(stated, meaning)
        is_tested = (sure != "") & (regions != "")
        agrees = (regions == sure)[is_tested].mean() >= _CONSISTENT if is_tested.any() else True
        if agrees and (share := (regions != "").mean()) > most:
            best, most = (regions, stated), share
    return best[0], best[1]


def _learnt(stated: pd.Series, regions: pd.Series) -> dict[str, str]:
    """Return the region that each value goes with, if there are about as many values as regions."""
    if not 1 < regions.nunique() <= stated.nunique() <= min(2 * regions.nunique(), len(stated) / 2):
        return {}
    return {str(value): own.mode()[0] for value, own in regions.groupby(stated.to_numpy()) if value}


def _spelling(label: str) -> str:
    return without_zeros(plain(label))


def joined_by_name(sheet: Sheet, codes: pd.Series, places: pd.DataFrame) -> tuple[pd.Series, Message | None]:
    """Return the sheet's codes, and any aliases to propose. Of a code in parts, one may be the name."""
    if codes.isin(set(places["code"])).all():
        return codes, None
    parts = (
        [sheet.name_of(name) for name in sheet.code_sources] if len(sheet.code_sources) > 1 else [sheet.code]
    )
    naming = [name for name in parts if are_names(sheet.distinct_labels(name)[1])]
    if not naming:
        return codes, None
    column, known = (
        max(naming, key=lambda name: len(sheet.distinct_labels(name)[1])),
        places_in(places, "code"),
    )
    labels = pd.DataFrame({name: sheet.labels(name).array for name in sheet.cells if name != sheet.period})
    names, others = labels[column], labels.drop(columns=[column, sheet.code])
    found = codes_by_name(names, others, known, sheet.source).mask(codes.isin(set(places["code"])), codes)
    joined = set(found.dropna())
    lacking = [place.name for place in known if place.code not in joined]
    proposal = proposed_aliases(set(names[found.isna()]) - set(lacking), lacking, sheet.source)
    return found.fillna(codes), proposal
