"""Time `read_table` beside `pandas.read_csv` on a clean file, and at ten and fifteen times the rows.

python benchmarks/reading_speed.py
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from common import best_time, machine, measured, show
from pyarrow import csv

import spatialincome as si


def write(path, n):
    random = np.random.default_rng(0)
    codes = pa.array([f"{code:05}" for code in range(1001, 52_000, 7)])
    columns = {
        "area": codes.take(random.integers(0, len(codes), n)),
        "year": np.full(n, 2021),
        "stratum": random.integers(1, 13, n),
    }
    columns |= {"weight": random.uniform(1, 40, n).round(4), "income": random.lognormal(10, 1, n).round(2)}
    csv.write_csv(pa.table(columns), path, csv.WriteOptions(quoting_style="none"))


if __name__ == "__main__":
    print(machine(), end="\n\n")
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "records.csv"
        for n in (1_000_000, 10_000_000, 15_000_000):
            write(path, n)
            theirs, ours = (
                best_time(lambda read=read: len(read(path)), 7 if n == 1_000_000 else 3)[0]
                for read in (pd.read_csv, si.read_table)
            )
            memory = measured("-c", "import sys, spatialincome as si; si.read_table(sys.argv[1])", path)[1]
            rows.append((n, theirs, ours, ours / theirs, memory))
    show(pd.DataFrame(rows, columns=["rows", "pandas s", "ours s", "ratio", "peak GB"]))
