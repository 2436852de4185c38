"""Tell which character separates a text file's cells."""

import csv
import re
from collections import Counter

from spatialincome.core.errors import refusal
from spatialincome.io.layout.table_layout import HEAD_ROWS

LINE_END = r"\r\n|\r|\n"
_SPELLINGS = {"\\t": "\t", "tab": "\t"}  # a tab is hard to type in a setting
_DECLARATION = re.compile(r'"?sep=(.)"?[\r\n]')  # Excel's first line, "sep=;"
# A comma counts for less, since it also sits in numbers and names: "01001;Coruña, A;2,5".
_WEIGHTS = {"\t": 1.25, ";": 1.25, "|": 1.25, ",": 1.0}
# For any row one cell off the usual width, such as a header with no closing ";". Less than a row that fits.
_NEAR_WIDTH_CREDIT = 0.9
_CONVINCING_SHARE = 0.3  # of the lines that are not blank; in a short file, most may be titles and notes


def choose_separator(head: str, given: str | None) -> str:
    """Return the user's separator, else the one that the file declares, else the one that fits its `head`."""
    if given:
        separator = _SPELLINGS.get(given, given)
    elif declared := _DECLARATION.match(head):
        separator = declared[1]
    else:
        separator = _sniffed(head)
    if len(separator) != 1 or not separator.isascii() or separator in '"\r\n':
        raise refusal("long_separator", separator=separator)
    return separator


def _sniffed(head: str) -> str:
    """Choose the separator that gives the most rows the same number of cells."""
    lines = re.split(LINE_END, head, maxsplit=HEAD_ROWS)[:HEAD_ROWS]
    scores = {}
    for candidate, weight in _WEIGHTS.items():
        try:
            scores[candidate] = weight * _agreeing_rows(lines, candidate)
        except csv.Error:
            continue
    if scores and max(scores.values()) > _CONVINCING_SHARE * sum(map(bool, lines)):
        return max(scores, key=lambda candidate: scores[candidate])
    if _splits_at_spaces(lines):
        return " "
    # Nothing convinces, as in a file of one column, so a tie goes to the comma.
    return max(scores, key=lambda candidate: (scores[candidate], candidate == ","), default=",")


def _agreeing_rows(lines: list[str], separator: str) -> float:
    """Count the rows that `separator` splits into the most usual number of cells."""
    rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0
    usual, n_rows = widths.most_common(1)[0]
    has_near_width = usual - 1 in widths or usual + 1 in widths
    return n_rows + _NEAR_WIDTH_CREDIT if has_near_width else n_rows


def _splits_at_spaces(lines: list[str]) -> bool:
    """Tell whether every line has the same number of words, and more than one."""
    widths = {len(line.split()) for line in lines if line.strip()}
    return len(widths) == 1 and len(lines[0].split()) > 1
