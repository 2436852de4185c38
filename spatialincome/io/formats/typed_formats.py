"""Formats whose columns already have types: Parquet, Stata and SPSS."""

import io
import json
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from spatialincome.core.codes import without_zeros
from spatialincome.core.errors import refusal
from spatialincome.core.text.messages import Message
from spatialincome.io.cells import text_of
from spatialincome.io.codes.code_cells import looks_like_code_column, split_names
from spatialincome.io.formats.containers import Content
from spatialincome.io.size_limits import check_limit, check_shape

_CODE = r"[A-Z]{0,4}\d[\dA-Z]+"


def read_typed(content: Content, encoding: str | None = None) -> pd.DataFrame:
    """Return the stored values. Value labels are applied only where they are themselves the codes."""
    import pyarrow as pa
    import pyreadstat
    from pyarrow import parquet

    try:
        if content.format == "parquet":
            file = parquet.ParquetFile(io.BytesIO(content.data))
            about = file.metadata
            check_shape(content.name, about.num_rows, about.num_columns)
            unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
            check_limit(content.name, "bytes", unpacked, Message("unpacked"))
            frame = file.read().to_pandas()
            return _plain(frame.reset_index() if any(frame.index.names) else frame)
        read = pyreadstat.read_dta if content.format == "stata" else pyreadstat.read_sav
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "table"
            path.write_bytes(content.data)
            about = read(str(path), metadataonly=True, encoding=encoding)[1]
            check_shape(content.name, about.number_rows or 0, about.number_columns or 0)
            return _with_labelled_codes(
                pd.DataFrame(read(str(path), encoding=encoding)[0]), about.variable_value_labels
            )
    except (
        pa.ArrowException,
        pyreadstat.ReadstatError,
        pyreadstat.PyreadstatError,
        OSError,
        UnicodeError,
        json.JSONDecodeError,  # pandas' notes inside a Parquet file
    ) as error:
        fix = Message("save_again") if content.format == "parquet" else Message("save_again_or_set_encoding")
        raise refusal("damaged_file", source=content.name, cause=str(error), advice=fix) from None


def _plain(frame: pd.DataFrame) -> pd.DataFrame:
    """Turn Parquet's categories, decimals and lists into the plain numbers and text that other formats give."""
    columns = {}
    for j, (_, column) in enumerate(frame.items()):
        if isinstance(column.dtype, pd.CategoricalDtype):
            column = column.astype(object).infer_objects()
        kind = pd.api.types.infer_dtype(column, skipna=True) if column.dtype == object else None
        if kind == "decimal":
            column = column.astype(float)
        elif kind in ("mixed", "bytes", "unknown-array"):
            column = column.map(str, na_action="ignore")
        columns[j] = column
    return pd.DataFrame(columns).set_axis(frame.columns, axis=1)


def _with_labelled_codes(frame: pd.DataFrame, labels: dict[str, dict[Any, str]]) -> pd.DataFrame:
    """Stata's `encode`, and pandas' categories, store 0, 1, 2 and keep the codes or years as value labels."""
    for name, meaning in labels.items():
        values = frame[name].dropna().unique() if name in frame else []
        texts = pd.Series([text_of(meaning.get(value)) for value in values], dtype=str)
        if len(texts) and texts.is_unique and _are_codes(name, texts, values):
            frame[name] = frame[name].map(dict(zip(values, texts, strict=True)))
    return frame


def _are_codes(name: str, labels: pd.Series, values: Any) -> bool:
    if labels.str.fullmatch(_CODE).all():
        return True
    # "01001 Alegría" under the value 1001 only names it, and the value is the code already.
    split = split_names(labels) if looks_like_code_column(name) and (labels != "").all() else None
    return split is not None and list(map(without_zeros, split[0])) != list(map(text_of, values))
