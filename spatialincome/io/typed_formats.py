"""Formats whose columns already have types: Parquet, Stata and SPSS."""

import io
import json
import tempfile
from pathlib import Path

import pandas as pd

from spatialincome.core.errors import InputError
from spatialincome.io.containers import Content
from spatialincome.io.size_limits import check_limit, check_shape


def read_typed(content: Content, encoding: str | None = None) -> pd.DataFrame:
    """Return the stored values. Value labels are not applied, so codes stay codes."""
    import pyarrow as pa
    import pyreadstat
    from pyarrow import parquet

    try:
        if content.format == "parquet":
            file = parquet.ParquetFile(io.BytesIO(content.data))
            about = file.metadata
            check_shape(content.name, about.num_rows, about.num_columns)
            unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
            check_limit(content.name, "bytes", unpacked, " unpacked")
            frame = file.read().to_pandas()
            return frame.reset_index() if any(frame.index.names) else frame
        read = pyreadstat.read_dta if content.format == "stata" else pyreadstat.read_sav
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "table"
            path.write_bytes(content.data)
            about = read(str(path), metadataonly=True, encoding=encoding)[1]
            check_shape(content.name, about.number_rows or 0, about.number_columns or 0)
            return pd.DataFrame(read(str(path), encoding=encoding)[0])
    except (
        pa.ArrowException,
        pyreadstat.ReadstatError,
        pyreadstat.PyreadstatError,
        OSError,
        UnicodeError,
        json.JSONDecodeError,  # pandas' notes inside a Parquet file
    ) as error:
        fix = (
            "Save it again."
            if content.format == "parquet"
            else "Save it again, or correct the setting encoding."
        )
        raise InputError(f"{content.name} is damaged and cannot be read ({error}). {fix}") from None
