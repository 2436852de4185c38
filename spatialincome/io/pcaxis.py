"""PC-Axis cubes, read as a table: a row for each combination of the stub, and a column for each heading."""

import math
import re
from itertools import product

import numpy as np
import pandas as pd

from spatialincome.core.errors import InputError
from spatialincome.io.cells import is_code, text_of
from spatialincome.io.size_limits import check_shape
from spatialincome.io.table_layout import Header

_STATEMENT = re.compile(
    r'\s*([A-Z][A-Z0-9_-]*)(\[[^\]]*\])?(?:\(((?:"[^"]*"|[^)"])*)\))?\s*=((?:"[^"]*"|[^;"])*+);'
)


def read_pcaxis(text: str, source: str) -> tuple[Header, pd.DataFrame]:
    data = re.search(r";\s*DATA\s*=", text)
    if data is None:
        raise InputError(f"{source} has no DATA, so it is not a whole PC-Axis file. Download it again.")
    keys, position = {}, 0
    while found := _STATEMENT.match(text, position, data.start() + 1):
        position = found.end()
        if found[2] is None:  # other languages repeat the default one
            items = re.findall(r'(?:"[^"]*"\s*)+', found[4])
            keys[found[1], text_of((found[3] or "").strip('" '))] = [
                text_of("".join(re.findall(r'"([^"]*)"', item))) for item in items
            ]
    if any(name == "KEYS" for name, _ in keys):
        raise InputError(
            f"{source} is a sparse PC-Axis file (KEYS), which cannot be read. Download it as CSV."
        )
    stub, heading = keys.get(("STUB", ""), []), keys.get(("HEADING", ""), [])
    labels = {name: _labels(keys, name, source) for name in stub + heading}
    check_shape(
        source,
        math.prod(len(labels[name]) for name in stub),
        math.prod(len(labels[name]) for name in heading),
    )
    cells = re.findall(r'"[^"]*"|[^\s,;"]+', text[data.end() :])
    expected = math.prod(map(len, labels.values()))
    if len(cells) != expected:
        raise InputError(f"{source} declares {expected:,} cells but holds {len(cells):,}. Download it again.")
    if any(_holds_areas(labels[name]) for name in heading):  # areas belong in rows
        stub, heading = stub + heading, []
    rows = list(product(*(labels[name] for name in stub)))
    values = pd.to_numeric(pd.Series(cells), errors="coerce").to_numpy(dtype=float)
    wrong = [
        cell
        for cell in np.array(cells, dtype=object)[np.isnan(values)]
        if not re.fullmatch(r'"?[.\-:]*"?', cell)
    ]
    if wrong:
        raise InputError(
            f"{source} holds {wrong[0]!r} among its data, which is not a number. Download it again."
        )
    values = np.where(np.array(cells, dtype=object) == '"-"', 0.0, values)  # the format's own sign for nil
    body = pd.concat(
        [pd.DataFrame(rows, dtype=object), pd.DataFrame(values.reshape(len(rows), -1))],
        axis=1,
        ignore_index=True,
    )
    parts = [(name,) for name in stub] + [
        one or ("value",) for one in product(*(labels[name] for name in heading))
    ]
    return Header([], parts, keys.get(("TITLE", ""), []), []), body.set_axis(body.index + 1)


def _labels(keys: dict[tuple[str, str], list[str]], name: str, source: str) -> list[str]:
    """Return a variable's values, with their codes in front where it lists areas."""
    values, codes = keys.get(("VALUES", name)), keys.get(("CODES", name), [])
    if not values:
        raise InputError(f"{source} lists no VALUES for {name!r}. Download it again.")
    if (
        len(codes) == len(values)
        and not _holds_areas(values)
        and not any(value[:1].isdigit() for value in values)
    ):
        joined = [f"{code} {value}" for code, value in zip(codes, values, strict=True)]
        return joined if _holds_areas(joined) and len(values) > 4 else values
    return values


def _holds_areas(values: list[str]) -> bool:
    named = [
        value
        for value in values
        if re.match(r"[A-Z]{0,3}\d{2,}[ \-]+[^\W\d]", value) and is_code(value.split()[0])
    ]
    return len(named) > 0.8 * len(values) and not any(
        re.search(r"(?i)\b(años?|years?)\b", value) for value in named
    )
