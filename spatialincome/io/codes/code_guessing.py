"""Find the column, or pair of columns, that holds a table's area codes."""

import re
from itertools import permutations

import numpy as np
import pandas as pd

from spatialincome.core.codes import mapped, without_zeros
from spatialincome.core.names import plain, words_of
from spatialincome.core.periods import is_period_name
from spatialincome.io.cells import period_of
from spatialincome.io.codes import code_cells
from spatialincome.io.sheet import Sheet

_SAMPLE_ROWS = 1000  # taken from the whole file, since one sorted by area starts with few of them
_SEARCHED_COLUMNS = 12  # offices put the codes before the values
_LEADING_COLUMNS = 4  # only these, or one named for areas, may hold a code and a name in one cell
_MOST_LENGTHS = 2  # of one level's codes, where some lost a zero
_NEARLY_AS_FINE = 0.98
_REPEATED_NAMES = 0.05  # of the rows; a country has some towns of one name
_CODED_SHARE = 0.6  # of a column's cells; the rest may be totals and blanks
# A longer code is taken to be whole. Two parts look like INE's "28" and "079", or IBGE's "11" and "00015".
_MAX_REGION_LENGTH, _MAX_LOCAL_LENGTH = 3, 5

_BARE_CODE = r"[A-Z]{0,4}\d[\dA-Z]*"  # "28079", "ES300", "2A004"
_LETTERED_CODE = r"[A-Z]{1,4}\d"
_DOTTED_CODE = r"\d+([.-]\d+)+"  # "1.10", "11.01.02"
_COUNTING_NUMBER = r"0|[1-9]\d{0,8}"
_COUNTER_HEADING = re.compile(r"(row|object|f)?id|index|column\d+")
_LEADING_ZERO = r"0\d"  # a code may start so, but not a count
# The headings of a code's two parts in Spain, the United States and Mexico.
_REGION_HEADING = re.compile("cpro|statefp|state$|cveent|entidad$")
_LOCAL_HEADING = re.compile("cmun|countyfp|county$|cvemun|mun$")
_INE_LOCAL_HEADING = "cmun"  # it goes with CPRO only, not with the CODAUTO that INE lists before both


def guess_id(sheet: Sheet, pivot: str | None = None) -> list[str]:
    """Return the column that most finely identifies areas, the pair that does, or nothing."""
    if sheet.account.declared_code in sheet.cells:
        return [str(sheet.account.declared_code)]
    candidates = code_candidates(sheet)
    if not candidates:
        return _naming_column(sheet, pivot and sheet.name_of(pivot))
    most = max(codes.nunique() for codes in candidates.values())
    finest = max(candidates, key=lambda name: _merit(candidates[name], most))
    for region, local in permutations(candidates, 2):
        if not _may_be_parts(candidates[region], candidates[local]):
            continue
        if _named_as_parts(region, local) or (local == finest and _completes(region, local, candidates)):
            return [region, local]
    return [finest]


def code_candidates(sheet: Sheet) -> dict[str, pd.Series]:
    """Return a sample of the codes in each column that holds any, in the table's order."""
    names = [
        name
        for position, name in enumerate(sheet.cells)
        if (position < _SEARCHED_COLUMNS or code_cells.names_a_code(name)) and name != sheet.period
    ]
    sample = sheet.with_cells(_sampled(sheet.cells[names]))
    candidates = {}
    for position, name in enumerate(names):
        codes = _codes_in(name, sample.labels(name), is_leading=position < _LEADING_COLUMNS)
        if codes is not None and not is_period_name(name):
            candidates[name] = codes
    # "Area (km²)" and "County population" start like headings of areas, and are none beside a plain code.
    if any(map(code_cells.names_a_code, candidates)):
        candidates = {name: codes for name, codes in candidates.items() if not _is_a_figure(name, codes)}
    real = {
        name: codes for name, codes in candidates.items() if not _numbers_the_rows(sheet, name, candidates)
    }
    return real or candidates


def _is_a_figure(name: str, codes: pd.Series) -> bool:
    if code_cells.names_a_code(name) or " " not in words_of(name):
        return False
    are_numbers = codes.str.fullmatch(_COUNTING_NUMBER).mean() > _CODED_SHARE
    return bool(are_numbers and codes[codes != ""].str.len().nunique() > _MOST_LENGTHS)


def _sampled(cells: pd.DataFrame) -> pd.DataFrame:
    """Take rows at random: an even step could fall in step with a table that repeats its areas."""
    if len(cells) <= _SAMPLE_ROWS:
        return cells
    return cells.iloc[np.sort(np.random.default_rng(0).choice(len(cells), _SAMPLE_ROWS, replace=False))]


def _merit(codes: pd.Series, most: int) -> tuple[bool, bool, int]:
    """Of codes that are about equally fine, prefer digits: a tax office's own code tends to hold letters."""
    is_finest = codes.nunique() >= _NEARLY_AS_FINE * most
    return is_finest, codes.str.isdigit().mean() > _CODED_SHARE, codes.nunique()


def _numbers_the_rows(sheet: Sheet, name: str, candidates: dict[str, pd.Series]) -> bool:
    """Tell a column that only counts the rows, where another one holds finer codes than its start."""
    top = sheet.with_cells(sheet.cells[[name]].iloc[:_SAMPLE_ROWS]).labels(name)
    if not top.str.fullmatch(_COUNTING_NUMBER).all():
        return False
    steps = np.diff(top.astype(np.int64))
    if not len(steps) or (steps <= 0).any():
        return False
    own, others = candidates[name], [codes for other, codes in candidates.items() if other != name]
    has_a_rival = any(
        codes.nunique() == own.nunique() or codes.str.match(_LETTERED_CODE).all() for codes in others
    )
    is_generic = bool(_COUNTER_HEADING.fullmatch(plain(name)))
    return bool(
        top.iloc[0] == "0"
        or ((steps == 1).all() and has_a_rival)
        or (is_generic and has_a_rival and len(set(top.str.len())) > 1)
    )


def _naming_column(sheet: Sheet, pivot: str | None) -> list[str]:
    """Return the first column of text that tells the rows of a period and indicator apart, where there are no codes."""
    for name in sheet.cells.columns[:_LEADING_COLUMNS]:
        if name not in (sheet.period, pivot) and not sheet.looks_numeric(name) and len(sheet) > 1:
            top = sheet.with_cells(sheet.cells.iloc[:_SAMPLE_ROWS])
            labels = pd.DataFrame({key: top.labels(key) for key in filter(None, [name, sheet.period, pivot])})
            if labels.duplicated().mean() <= _REPEATED_NAMES and labels[name].nunique() > 1:
                return [name]
    return []


def _codes_in(name: str, labels: pd.Series, *, is_leading: bool) -> pd.Series | None:
    """Return a column's codes, whether they stand alone or beside names; or None if it holds none."""
    is_named_so = code_cells.looks_like_code_column(name)
    if code_cells.names_a_code(name):
        labels = mapped(labels, code_cells.undecorated(labels.unique().tolist()))
        if labels.str.fullmatch(_DOTTED_CODE).mean() > _CODED_SHARE and not plain(name).endswith("id"):
            return labels
    if (is_leading or is_named_so) and (split := code_cells.split_names(labels)):
        codes, _names = split
        return codes
    if labels.str.fullmatch(_BARE_CODE).mean() <= _CODED_SHARE:
        return None
    # Counts have that shape too, so the heading, a leading zero or letters must confirm it.
    is_lettered = (
        labels.str.match(_LETTERED_CODE).mean() > _CODED_SHARE and not labels.map(period_of).notna().all()
    )
    return labels if is_named_so or is_lettered or labels.str.match(_LEADING_ZERO).any() else None


def _may_be_parts(region: pd.Series, local: pd.Series) -> bool:
    """Parts are short numbers, and the second does not already start with the first."""
    if region.str.len().max() > _MAX_REGION_LENGTH or local.str.len().max() > _MAX_LOCAL_LENGTH:
        return False
    is_whole = [
        without_zeros(code).startswith(without_zeros(start))
        for start, code in zip(region, local, strict=True)
    ]
    return local.str.len().max() <= _MAX_REGION_LENGTH or sum(is_whole) <= _CODED_SHARE * len(local)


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
