"""How much is read before a file is refused. Real files are far below these."""

from spatialincome.core.errors import refusal

LIMITS = {
    "bytes": 4_000_000_000,  # on disk, and again once unpacked
    "workbook bytes": 1_000_000_000,  # unpacked; a workbook's cells cost far more memory than text
    "rows": 100_000_000,
    "columns": 10_000,
    "cells": 1_000_000_000,
    "workbook cells": 50_000_000,
}


def check_limit(source: str, kind: str, amount: int, state: str = "") -> None:
    if amount > LIMITS[kind]:
        unit = kind.removeprefix("workbook ")
        raise refusal("too_large", source=source, amount=amount, unit=unit, state=state, limit=LIMITS[kind])


def check_shape(source: str, rows: int, columns: int) -> None:
    for kind, amount in (("rows", rows), ("columns", columns), ("cells", rows * columns)):
        check_limit(source, kind, amount)
