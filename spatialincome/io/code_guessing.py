"""Find the column, or pair of columns, that holds a table's area codes."""

import re
from itertools import permutations

import pandas as pd

from spatialincome.core.codes import mapped
from spatialincome.core.names import plain
from spatialincome.core.periods import period_heading
from spatialincome.io import code_cells
from spatialincome.io.sheet import Sheet

_SAMPLE_ROWS = 1000  # taken evenly from the whole file, since one sorted by area starts with few of them
_SEARCHED_COLUMNS = 12  # offices put the codes before the values
_LEADING_COLUMNS = 4  # these are tried whatever their heading; a later one must be named as a code or an area
_CODED_SHARE = 0.6  # of a column's cells; the rest may be totals and blanks
# A longer code is taken to be whole. Two parts look like INE's "28" and "079".
_MAX_REGION_LENGTH, _MAX_LOCAL_LENGTH = 3, 4

_BARE_CODE = r"[A-Z]{0,4}\d[\dA-Z]*"  # "28079", "ES300", "2A004"
_LEADING_ZERO = r"0\d"  # a code may start so, but not a count
_AGE_HEADING = re.compile("edad|^age|edat")  # "25 años" would pass for a code and a name
# The headings of a code's two parts in Spain, the United States and Mexico.
_REGION_HEADING = re.compile("cpro|statefp|cveent")
_LOCAL_HEADING = re.compile("cmun|countyfp|cvemun")
_INE_LOCAL_HEADING = "cmun"  # it goes with CPRO only, not with the CODAUTO that INE lists before both


def guess_id(sheet: Sheet) -> list[str]:
    """Return the column that most finely identifies areas, the pair that does, or nothing."""
    candidates = _candidates(sheet)
    if not candidates:
        return []
    finest = max(candidates, key=lambda name: candidates[name].nunique())
    for region, local in permutations(candidates, 2):
        if not _short_enough_for_parts(candidates[region], candidates[local]):
            continue
        if _named_as_parts(region, local) or (local == finest and _completes(region, local, candidates)):
            return [region, local]
    return [finest]


def _candidates(sheet: Sheet) -> dict[str, pd.Series]:
    """Return a sample of the codes in each column that holds any, in the table's order."""
    step = len(sheet) // _SAMPLE_ROWS + 1
    sample = sheet.with_cells(sheet.cells.iloc[::step, :_SEARCHED_COLUMNS])
    period = period_heading(sheet.cells)
    candidates = {}
    for position, name in enumerate(sample.cells):
        worth_trying = position < _LEADING_COLUMNS or code_cells.looks_like_code_column(name)
        if name == period or not worth_trying:
            continue
        codes = _codes_in(name, sample.labels(name))
        if codes is not None:
            candidates[name] = codes
    return candidates


def _codes_in(name: str, labels: pd.Series) -> pd.Series | None:
    """Return a column's codes, whether they stand alone or beside names; or None if it holds none."""
    if code_cells.CODE_NAME.search(plain(name)):
        labels = mapped(labels, code_cells.undecorated(labels.unique().tolist()))
    if not _AGE_HEADING.search(plain(name)) and (split := code_cells.split_names(labels)):
        codes, _names = split
        return codes
    shaped_as_codes = labels.str.fullmatch(_BARE_CODE).mean() > _CODED_SHARE
    # Counts have that shape too, so the heading or a leading zero must confirm it.
    if shaped_as_codes and (code_cells.looks_like_code_column(name) or labels.str.match(_LEADING_ZERO).any()):
        return labels
    return None


def _short_enough_for_parts(region: pd.Series, local: pd.Series) -> bool:
    return bool(region.str.len().max() <= _MAX_REGION_LENGTH and local.str.len().max() <= _MAX_LOCAL_LENGTH)


def _named_as_parts(region: str, local: str) -> bool:
    return bool(_REGION_HEADING.match(plain(region)) and _LOCAL_HEADING.match(plain(local)))


def _completes(region: str, local: str, candidates: dict[str, pd.Series]) -> bool:
    """Tell whether `local` repeats, and no column before it tells the repeats apart better than `region`."""
    names = list(candidates)
    earlier = names[: names.index(local)]
    if region not in earlier or plain(local).startswith(_INE_LOCAL_HEADING):
        return False
    n_areas = {name: (candidates[name] + " " + candidates[local]).nunique() for name in earlier}
    return n_areas[region] > candidates[local].nunique() and n_areas[region] == max(n_areas.values())
