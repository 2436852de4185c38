"""How each kind of measure is named and written, on the page and in the workbook."""

from dataclasses import dataclass

import pandas as pd

from spatialincome.core.text.language import Language, decimals_for


@dataclass(frozen=True)
class IncomeStyle:
    unit: str | None

    kind = "income"  # ends the keys of its own words, and names its colours
    column = "income_pc"
    change_unit = "%"

    def title(self, words: Language) -> str:
        return with_unit(words("income_pc"), self.unit)

    def decimals(self, values: pd.Series) -> int:
        return decimals_for(values)

    def change_decimals(self, values: pd.Series) -> int:
        return 1


@dataclass(frozen=True)
class RateStyle:
    name: str  # the user's, and so never translated
    per: float

    kind, column, unit = "rate", "rate", None
    change_unit = ""  # points of the rate

    def title(self, words: Language) -> str:
        return with_unit(self.name, "%" if self.per == 100 else words("per", per=words.number(self.per)))

    def decimals(self, values: pd.Series) -> int:
        """Show a typical rate to three figures, and a per cent to at least one decimal."""
        return max(decimals_for(values.mean()) - 1, 1) if values.any() else 1

    change_decimals = decimals


@dataclass(frozen=True)
class ShapeStyle:
    """The median, the Gini, or the share under a `line`."""

    name: str
    money: str | None
    line: float | None

    column, change_unit = "value", ""

    @property
    def kind(self) -> str:
        return "income" if self.name == "median" else "rate"

    @property
    def unit(self) -> str | None:
        return self.money if self.name == "median" else None

    @property
    def scale(self) -> float:
        """From the tables' fractions to what is shown."""
        return 1.0 if self.line is None else 100.0

    def title(self, words: Language) -> str:
        if self.line is None:
            return with_unit(words.term(self.name), self.unit)
        line = f"{words.number(self.line, 2 * (self.line % 1 > 0))} {self.money or ''}".strip()
        return with_unit(words("share_below", line=line), "%")

    def decimals(self, values: pd.Series) -> int:
        return {"median": decimals_for(values.clip(lower=1)), "gini": 3}.get(self.name, 1)

    change_decimals = decimals


Style = IncomeStyle | RateStyle | ShapeStyle


def with_unit(title: str, unit: str | None) -> str:
    return f"{title} ({unit})" if unit else title
