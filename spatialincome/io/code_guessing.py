"""Find the column, or pair of columns, that holds a table's area codes."""

import re
from itertools import permutations

from spatialincome.core.codes import mapped
from spatialincome.core.names import plain
from spatialincome.core.periods import period_heading
from spatialincome.io import code_cells
from spatialincome.io.sheet import Sheet


def guess_id(sheet: Sheet) -> list[str]:
    """Return the column that most finely identifies areas, the pair that does, or nothing."""
    head = sheet.with_cells(sheet.cells.iloc[:: len(sheet) // 1000 + 1, :12])
    candidates = {}
    for position, name in enumerate(head.cells):
        if name == period_heading(sheet.cells) or not (
            position < 4 or code_cells.looks_like_code_column(name)
        ):
            continue
        labels = head.labels(name)
        if code_cells.CODE_NAME.search(plain(name)):
            labels = mapped(labels, code_cells.undecorated(labels.unique().tolist()))
        split = None if re.search("edad|^age|edat", plain(name)) else code_cells.split_names(labels)
        coded = labels.str.fullmatch(r"[A-Z]{0,4}\d[\dA-Z]*").mean() > 0.6
        if split or (coded and (code_cells.looks_like_code_column(name) or labels.str.match(r"0\d").any())):
            candidates[name] = split[0] if split else labels
    if not candidates:
        return []
    best = max(candidates, key=lambda name: candidates[name].nunique())
    for first, second in permutations(candidates, 2):
        a, b = candidates[first], candidates[second]
        short = a.str.len().max() <= 3 and b.str.len().max() <= 4
        n_pairs = (a + " " + b).nunique()
        finest = all(
            n_pairs >= (other + " " + b).nunique()
            for name, other in candidates.items()
            if list(candidates).index(name) < list(candidates).index(second)
        )
        named = re.match("cmun|countyfp|cvemun", plain(second)) and re.match(
            "cpro|statefp|cveent", plain(first)
        )
        in_order = list(candidates).index(first) < list(candidates).index(second)
        if short and (
            named
            or (
                in_order
                and second == best
                and n_pairs > b.nunique()
                and finest
                and not re.match("cmun", plain(second))
            )
        ):
            return [first, second]
    return [best]
