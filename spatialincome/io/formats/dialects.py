"""Offices' conventions for a table of text: Eurostat's TSV, SDMX-CSV, and the US Census's tables."""

import re

import pandas as pd

from spatialincome.core.codes import without_census_prefix
from spatialincome.core.errors import refusal, warn
from spatialincome.core.text.messages import listing
from spatialincome.io.cells import period_of
from spatialincome.io.sheet import Sheet

# Eurostat heads its first column "freq,unit,geo\TIME_PERIOD": the keys down the side, then the one across.
_PACKED_KEYS = re.compile(r"(\w+(?:,\w+)*)\\(\w+)")
_AFTER_THE_VALUE = r"^\s*(\S+)\s.*$"  # its flags follow a space: "872 km", ": @C"
_SDMX_AREAS = ("geo", "ref_area", "itter107", "cities", "metroreg", "region")
_SDMX_LABELLED = re.compile(r"([\w.@$-]+): ?(.*)")  # "AT11: Burgenland", when labels were asked for
_CENSUS_CODES = ("GEO_ID", "GEO.id")
_CENSUS_ANNOTATION = re.compile(r"([A-Z]+\d\w*_(?:\d+P?)?[EM])A(\d*)")  # B19013_001EA or B19013_EA001
_NO_ANNOTATION = "(?i:|null|none|na|nan)"


def in_plain_form(sheet: Sheet) -> Sheet:
    """Return the sheet with any such convention undone, and the columns that it declares noted."""
    sheet = without_annotated_values(sheet)
    first = sheet.cells.columns[0]
    if packed := _PACKED_KEYS.fullmatch(first):
        return _unpacked(sheet, first, packed[1].split(","))
    ids = {name: match[1] if (match := _SDMX_LABELLED.fullmatch(name)) else name for name in sheet.cells}
    if {"TIME_PERIOD", "OBS_VALUE"} <= set(ids.values()) and len(set(ids.values())) == len(ids):
        return _from_sdmx(sheet, ids)
    census = next((name for name in _CENSUS_CODES if name in sheet.cells), None)
    return _from_census(sheet, census) if census else sheet


def _unpacked(sheet: Sheet, packed: str, keys: list[str]) -> Sheet:
    labels = sheet.labels(packed)
    wrong = labels.index[labels.str.count(",") != len(keys) - 1]
    if len(wrong) or len({*keys, *sheet.cells}) < len(keys) + len(sheet.cells.columns):
        raise refusal("damaged_eurostat_keys", source=sheet.source, lines=listing(wrong) or 1, keys=keys)
    values = {
        name: sheet.labels(name).str.replace(_AFTER_THE_VALUE, r"\1", regex=True)
        for name in sheet.cells.columns[1:]
    }
    cells = pd.concat(
        [labels.str.split(",", expand=True).set_axis(keys, axis=1), pd.DataFrame(values)], axis=1
    )
    sheet.account.header_parts |= {key: (key,) for key in keys}
    sheet.account.declared_code = next((key for key in keys if key.lower() in _SDMX_AREAS), None)
    sheet.note(
        f"Eurostat's keys are now the columns {listing(keys)}, and the flags after its values are dropped."
    )
    return Sheet(sheet.source, cells, sheet.account, sheet.decimal or ".", sheet.private)


def _from_sdmx(sheet: Sheet, ids: dict[str, str]) -> Sheet:
    """SDMX-CSV may write each heading and key as "ID: label". The IDs stay, and the areas' labels are names."""
    account, columns = sheet.account, {}
    for heading, name in ids.items():
        columns[name] = sheet.cells[heading]
        is_area = name.lower() in _SDMX_AREAS and account.declared_code is None
        if is_area:
            account.declared_code = name
        labels = sheet.labels(heading) if name != "OBS_VALUE" else None
        if labels is not None and name not in ("DATAFLOW", "STRUCTURE_ID") and _are_labelled(labels):
            parts = labels.str.partition(":")
            columns[name] = parts[0]
            if is_area and "name" not in ids.values():
                columns["name"], account.declared_name = parts[2].str.strip(), "name"
    account.header_parts, account.declared_period = {name: (name,) for name in columns}, "TIME_PERIOD"
    account.descriptions |= {name: heading for heading, name in ids.items() if name != heading}
    # The standard writes a decimal comma only where the cells are not separated by commas.
    decimal = sheet.decimal or ("." if account.separator == "," else None)
    plain = Sheet(sheet.source, pd.DataFrame(columns), account, decimal, sheet.private)
    if "UNIT_MULT" in columns and (powers := sorted(set(plain.labels("UNIT_MULT")) - {"", "0"})):
        warn("unit_multiplier", source=sheet.source, powers=powers)
    return plain


def _are_labelled(labels: pd.Series) -> bool:
    distinct = list(filter(None, labels.unique()))
    return bool(distinct) and all(
        _SDMX_LABELLED.fullmatch(label) and not period_of(label) for label in distinct
    )


def without_annotated_values(sheet: Sheet) -> Sheet:
    """Where the Census annotates a figure, as with "250,000+", the number beside that only stands in."""
    cells, notes = sheet.cells.copy(deep=False), {}
    for name in sheet.cells:
        if (match := _CENSUS_ANNOTATION.fullmatch(name)) and (annotated := "".join(match.groups())) in cells:
            labels = sheet.labels(name)
            if (is_noted := ~labels.str.fullmatch(_NO_ANNOTATION).to_numpy()).any():
                cells[annotated], notes[annotated] = (
                    cells[annotated].mask(is_noted),
                    labels[is_noted].tolist(),
                )
    if not notes:
        return sheet
    count, example = sum(map(len, notes.values())), next(iter(notes.values()))[0]
    warn("census_annotations", source=sheet.source, count=count, columns=notes, example=example)
    return Sheet(sheet.source, cells, sheet.account, sheet.decimal, sheet.private)


def _from_census(sheet: Sheet, column: str) -> Sheet:
    labels = sheet.labels(column)
    codes = labels.map(without_census_prefix)
    if "code" in sheet.cells or (codes == labels).all():
        return sheet
    cells = pd.concat([codes.rename("code"), sheet.cells], axis=1)
    sheet.account.declared_code = "code"
    sheet.account.declared_name = "NAME" if "NAME" in cells else None
    sheet.note(f"'code' is {column!r} without the prefix that gives its level.")
    return Sheet(sheet.source, cells, sheet.account, sheet.decimal or ".", sheet.private)
