"""Time and memory of whole runs, of ten times the areas, beside one dense solve of Spain's areas.

python benchmarks/study_speed.py
"""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import SHARED, best_time, machine, measured, show


def tenfold(folder):
    """Write Spain with each municipality cut into ten nearby parts, in the same 52 provinces."""
    source, random = SHARED / "data/sets/spain", np.random.default_rng(0)
    areas, parts = pd.read_csv(source / "areas.csv", dtype={"area": str, "region": str}), []
    position = pd.factorize(areas["area"])[0]
    for i in range(10):
        part = areas.assign(area=areas["area"] + str(i), population=areas["population"] / 10)
        part[["x_km", "y_km"]] += random.normal(0, 2, (len(areas), 2))[position]
        part.iloc[:, 7:] *= random.normal(1, 0.02, part.iloc[:, 7:].shape)
        parts.append(part)
    pd.concat(parts).to_csv(folder / "areas.csv", index=False)
    for name in ("regions.csv", "study.toml"):
        shutil.copyfile(source / name, folder / name)
    return folder / "study.toml"


if __name__ == "__main__":
    print(machine(), end="\n\n")
    with tempfile.TemporaryDirectory() as scratch:
        studies = {name: SHARED / f"data/sets/{name}/study.toml" for name in ("us", "spain")} | {
            "spain × 10": tenfold(Path(scratch))
        }
        rows = [
            (
                name,
                *min(
                    measured("-m", "spatialincome", "run", study, "--out", Path(scratch) / "out")
                    for _ in range(2)
                ),
            )
            for name, study in studies.items()
        ]
    size = pd.read_csv(SHARED / "data/sets/spain/areas.csv")["area"].nunique()
    matrix = np.random.default_rng(0).random((size, size))
    dense = best_time(lambda: np.linalg.solve(matrix, np.ones(size)), 3)[0]
    table = pd.DataFrame(rows, columns=["run", "seconds", "peak GB"])
    show(table.assign(**{"dense solves": table["seconds"] / dense}))
    print(f"One dense solve of {size:,} areas: {dense:.2f} s")
