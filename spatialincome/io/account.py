"""How a file was understood: the findings of each step of reading, as data."""

from dataclasses import dataclass, field

from spatialincome.core.text.messages import Listing, Message, listing, quoted

# How much of the text around a table is quoted back: enough to recognise it.
_LINES_QUOTED, _CHARACTERS_QUOTED = 4, 70
_TOTALS_NAMED = 5


@dataclass(eq=False)
class Account:
    """One account is shared by a sheet and all the sheets made from it."""

    format: str
    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None
    titles: list[str] = field(default_factory=list)  # the lines above the table
    header_lines: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # the lines of text below or among its rows
    header_parts: dict[str, tuple[str, ...]] = field(default_factory=dict)  # each column's labels, top down
    repeated_names: set[str] = field(default_factory=set)
    descriptions: dict[str, str] = field(default_factory=dict)  # a column's second, longer name
    # The columns that the format itself declares to hold the areas' codes and names, and the periods.
    declared_code: str | None = None
    declared_name: str | None = None
    declared_period: str | None = None
    has_parsed_points: bool = False  # some column came already parsed, which proves a decimal point
    decimal_marks: set[str] = field(default_factory=set)  # those decided from evidence
    chosen_digits: int | None = None  # the level kept, where codes of several lengths were mixed
    total_rows: list[str] = field(default_factory=list)  # the label of each row set aside as a total
    steps: list[str] = field(default_factory=list)  # what was changed, in words for the user alone

    def set_aside(self, total_rows: list[str]) -> None:
        if total_rows:
            self.total_rows += total_rows
            self.steps.append(self.totals_in_words())

    def totals_in_words(self) -> Message:
        labels = listing(dict.fromkeys(self.total_rows), _TOTALS_NAMED)
        return Message("totals_set_aside", rows=len(self.total_rows), labels=labels)

    def lines(self, decimal: str | None, code_columns: list[str], period: str | None) -> list[str]:
        """Describe the file, a line for each finding. `decimal` is the mark that the user declared."""
        separator = self.separator and f"separated by {self.separator!r}"
        findings = {
            "Format": ", ".join(filter(None, [self.format, self.encoding, separator])),
            "Sheet": self.sheet,
            "Titles": _quoted(self.titles),
            "Header": self.header_lines and f"line {listing(self.header_lines)}",
            "Notes": _quoted(self.notes),
            "Decimal mark": quoted([decimal] if decimal else sorted(self.decimal_marks)),
            "Code": quoted(code_columns),
            "Period": period and repr(period),
        }
        return [f"{name}: {value}" for name, value in findings.items() if value] + self.steps


def _quoted(lines: list[str]) -> Listing:
    return listing((line[:_CHARACTERS_QUOTED] for line in lines), _LINES_QUOTED)
