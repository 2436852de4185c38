"""Small charts as inline SVG."""

from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np
from markupsafe import Markup

from spatialincome.core.text.language import Language

_WIDTH, _HEIGHT, _LEFT, _BOTTOM, _PAD = 440, 320, 68, 44, 14
_CLOUD_LAYERS = 5


class Chart:
    """Axes with round ticks, on which lines and dots are drawn in the data's units."""

    def __init__(self, x: Any, y: Any, words: Language) -> None:
        self.ticks, self.words, self.marks = (_ticks(x), _ticks(y)), words, list[str]()

    def _at(self, x: Any, y: Any) -> tuple[Any, Any]:
        across, up = (
            (np.asarray(v, dtype=float) - t[0]) / (t[-1] - t[0])
            for v, t in zip((x, y), self.ticks, strict=True)
        )
        return _LEFT + across * (_WIDTH - _LEFT - 2 * _PAD), _HEIGHT - _BOTTOM - up * (
            _HEIGHT - _BOTTOM - _PAD
        )

    def line(self, x: Any, y: Any, style: str) -> "Chart":
        points = " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(*self._at(x, y), strict=True))
        self.marks.append(f'<polyline class="{style}" points="{points}"/>')
        return self

    def dots(self, x: Any, y: Any, names: Sequence[Any]) -> "Chart":
        for a, b, name in zip(*self._at(x, y), names, strict=True):
            self.marks.append(
                f'<circle cx="{a:.1f}" cy="{b:.1f}" r="3.5"><title>{escape(str(name))}</title></circle>'
            )
        return self

    def cloud(self, x: Any, y: Any) -> "Chart":
        """Draw many nameless dots, each place once, in a few layers so that crowds show darker."""
        places = np.unique(np.rint(np.column_stack(self._at(x, y))).astype(int), axis=0)
        width = np.clip(60 / np.sqrt(len(places)), 2.5, 6)
        for layer in range(_CLOUD_LAYERS):
            dots = "".join(f"M{a} {b}h0" for a, b in places[layer::_CLOUD_LAYERS].tolist())
            self.marks.append(f'<path class="cloud" stroke-width="{width:.1f}" d="{dots}"/>')
        return self

    def svg(self, title: str, x_label: str, y_label: str | None) -> Markup:
        """Without `y_label`, the vertical axis shows no numbers."""
        (xs, ys), parts = self._at(*self.ticks), []
        labels = [
            [self.words.number(v + 0.0, max(0, -int(np.floor(np.log10(t[1] - t[0]) + 1e-9)))) for v in t]
            for t in self.ticks
        ]
        for x, label in zip(xs, labels[0], strict=True):
            parts.append(
                f'<path class="grid" d="M{x:.1f} {ys[0]:.1f}V{ys[-1]:.1f}"/><text x="{x:.1f}" '
                f'y="{ys[0] + 16:.1f}">{label}</text>'
            )
        for y, label in zip(ys, labels[1], strict=True):
            parts.append(
                f'<path class="grid" d="M{xs[0]:.1f} {y:.1f}H{xs[-1]:.1f}"/><text class="end" '
                f'x="{_LEFT - 6}" y="{y + 4:.1f}">{label * bool(y_label)}</text>'
            )
        parts.append(f'<text x="{(xs[0] + xs[-1]) / 2:.0f}" y="{_HEIGHT - 6}">{escape(x_label)}</text>')
        parts.append(
            f'<text transform="translate(12 {(ys[0] + ys[-1]) / 2:.0f}) '
            f'rotate(-90)">{escape(y_label or "")}</text>'
        )
        return Markup(
            f'<svg class="chart" viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" '
            f'aria-label="{escape(title)}">{"".join(parts + self.marks)}</svg>'
        )


def _ticks(values: Any) -> Any:
    low, high = np.nanmin(values), np.nanmax(values)
    rough = (high - low or 1.0) / 6
    step = next(
        k * unit for unit in [10 ** np.floor(np.log10(rough))] for k in (1, 2, 5, 10) if k * unit >= rough
    )
    first = np.floor(low / step + 0.02)
    return step * np.arange(first, max(np.ceil(high / step - 0.02), first + 1) + 1)
