"""Tables of text cells, printed as plain text, HTML or LaTeX."""

import html
import textwrap
from dataclasses import dataclass, field
from typing import Any

import numpy as np

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "[": "{[}",
        "]": "{]}",
    },
    **{"<": "$<$", ">": "$>$", "*": "{*}", "Σ": r"$\Sigma$", "ρ": r"$\rho$", "λ": r"$\lambda$", "²": "$^2$"},
}


def number(value: Any, digits: int = 4) -> str:
    """Format to `digits` significant figures, with no exponent for everyday sizes; NaN is blank."""
    if value is None or np.isnan(value):
        return ""
    if value == 0 or not 1e-4 <= abs(value) < 1e12:
        return f"{value + 0.0:.{digits - 1}g}"
    return f"{value:,.{max(0, digits - 1 - int(np.floor(np.log10(abs(value)))))}f}"


def fixed(value: float, decimals: int) -> str:
    return "" if np.isnan(value) else f"{value:z,.{decimals}f}"


def p_value(value: float) -> str:
    return "" if np.isnan(value) else "<0.001" if value < 0.001 else f"{value:.3f}"


@dataclass(frozen=True)
class Table:
    """The first `n_labels` columns are aligned left, and the rest right."""

    title: str
    header: list[str]
    rows: list[list[str]]
    n_labels: int = 1

    def __post_init__(self) -> None:
        # Labels come from the user's columns and codes, which may be of any type.
        object.__setattr__(self, "header", [str(cell) for cell in self.header])
        object.__setattr__(self, "rows", [[str(cell) for cell in row] for row in self.rows])

    def text(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        body = [
            "  ".join(
                cell.ljust(width) if j < self.n_labels else cell.rjust(width)
                for j, (cell, width) in enumerate(zip(line, widths, strict=True))
            ).rstrip()
            for line in lines
        ]
        rule = "-" * (sum(widths) + 2 * len(widths) - 2)
        return "\n".join([self.title, body[0], rule, *body[1:]]).lstrip("\n")

    def html(self) -> str:
        def line(cells: list[str], tag: str) -> str:
            sides = ["left" if j < self.n_labels else "right" for j in range(len(cells))]
            inner = (
                f'<{tag} style="text-align:{side}">{html.escape(cell)}</{tag}>'
                for side, cell in zip(sides, cells, strict=True)
            )
            return f"<tr>{''.join(inner)}</tr>"

        body = "\n".join(line(row, "td") for row in self.rows)
        caption = f'<caption style="text-align:left">{html.escape(self.title)}</caption>'
        return f"<table>{caption}\n<thead>{line(self.header, 'th')}</thead>\n<tbody>{body}</tbody></table>"

    def latex(self) -> str:
        columns = "l" * self.n_labels + "r" * (len(self.header) - self.n_labels)
        header, *body = (" & ".join(map(_latex, line)) + r" \\" for line in [self.header, *self.rows])
        title = rf"\multicolumn{{{len(columns)}}}{{l}}{{{_latex(self.title)}}} \\"
        return "\n".join(
            [
                rf"\begin{{tabular}}{{{columns}}}",
                title,
                r"\hline",
                header,
                r"\hline",
                *body,
                r"\hline",
                r"\end{tabular}",
            ]
        )


@dataclass(frozen=True)
class Page:
    """Opening lines, tables, and notes below them."""

    lines: list[str]
    tables: list[Table]
    notes: list[str] = field(default_factory=list)

    def text(self) -> str:
        opening, notes = (
            "\n".join(textwrap.fill(line, 100) for line in part) for part in (self.lines, self.notes)
        )
        return "\n\n".join(filter(None, [opening, *(table.text() for table in self.tables), notes]))

    def html(self) -> str:
        opening, notes = (
            f"<p>{'<br>'.join(map(html.escape, part))}</p>" for part in (self.lines, self.notes)
        )
        return "\n".join(["<div>", opening, *(table.html() for table in self.tables), notes, "</div>"])

    def latex(self) -> str:
        parts = [
            *map(_latex, self.lines),
            *(table.latex() for table in self.tables),
            *map(_latex, self.notes),
        ]
        return "\n\n".join(rf"\medskip\noindent {part}" for part in parts) + "\n"


class Printable:
    """Gives a result its three summaries."""

    def _page(self) -> Page:
        raise NotImplementedError

    def summary(self) -> str:
        """Return the result as text."""
        return self._page().text()

    def to_html(self) -> str:
        """Return the result as an HTML fragment."""
        return self._page().html()

    def to_latex(self) -> str:
        """Return the result as LaTeX that needs no package."""
        return self._page().latex()

    def _repr_html_(self) -> str:
        return self.to_html()

    def __str__(self) -> str:
        return self.summary()


def tables_of(result: Printable) -> list[Table]:
    """Return the tables of a result's summary, for another summary or a report to include."""
    return result._page().tables


def _latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)
