"""Take the numbers of footnotes off the names that carry them, as in "Nunavut 5"."""

import re
from collections import Counter

from spatialincome.core.codes import mapped
from spatialincome.core.text.messages import quoted
from spatialincome.io.sheet import Sheet

_NUMBERED_NOTE = re.compile(r"[(\[]?(\d{1,2})[)\].:/]?\s+\D")
_MARK = r"[(\[]?\d{1,2}[)\]/]?"
_MARKED_NAME = re.compile(rf"(\D{{1,200}}?[^\W\d_][.)]?)((?:[ ,]{{0,2}}{_MARK}){{1,4}})")
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁽⁾", "0123456789()")


def without_footnote_marks(sheet: Sheet, spared: str) -> Sheet:
    """A number goes only if a note under the table has it. Labels that stand in the text `spared` stay whole."""
    notes = (_NUMBERED_NOTE.match(note.translate(_SUPERSCRIPTS)) for note in sheet.account.notes)
    numbers = {match[1] for match in notes if match}
    if not numbers or sheet.private:
        return sheet
    changed = {}
    for name in (name for name in sheet.cells if not sheet.looks_numeric(name)):
        bare = _bare_names(sheet.distinct_labels(name)[1], numbers)
        if bare := {label: stem for label, stem in bare.items() if label not in spared}:
            changed[name] = mapped(sheet.labels(name), bare).array
            sheet.note(f"Footnotes' numbers were taken off {quoted(bare)}.")
    return sheet.with_cells(sheet.cells.assign(**changed)) if changed else sheet


def _bare_names(labels: list[str], numbers: set[str]) -> dict[str, str]:
    """Where the number tells places apart, as in "District 1" and "District 2", it is part of the name."""
    matches = {label: _MARKED_NAME.fullmatch(label.translate(_SUPERSCRIPTS)) for label in labels}
    stems = Counter(match[1] if match else label for label, match in matches.items())
    bare = {}
    for label, match in matches.items():
        if match and numbers.issuperset(re.findall(r"\d+", match[2])):
            may_be_a_code = match[1].isupper() and match[2][0].isdigit()  # such as TLC3
            if stems[match[1]] == 1 and not may_be_a_code:
                bare[label] = match[1]
    return bare
