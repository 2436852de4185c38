"""Time and memory of whole runs, of ten times the areas, and of the area-to-point model beside a dense solve.

python benchmarks/study_speed.py
"""

import shutil
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import SHARED, best_time, machine, measured, read_set, show

import spatialincome as si
from spatialincome.report import study_report
from spatialincome.study.report_contents import report_contents

ALONE = (
    "import sys; sys.path.insert(0, sys.argv[1]); import common, spatialincome as si; a, r, _, "
    "i = common.read_set('spain'); si.area_to_point(a, r, i)"
)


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
    warnings.simplefilter("ignore", si.ResultWarning)
    print(machine(), end="\n\n")
    with tempfile.TemporaryDirectory() as scratch:
        studies = {name: SHARED / f"data/sets/{name}/study.toml" for name in ("us", "spain")} | {
            "spain × 10": tenfold(Path(scratch))
        }
        rows = [
            (name, *measured("-m", "spatialincome", "run", study, "--out", Path(scratch) / "out"))
            for name, study in studies.items()
        ]
    show(pd.DataFrame(rows, columns=["run", "seconds", "peak GB"]))
    areas, regions, _, indicators = read_set("spain")
    size = areas["area"].nunique()
    matrix = np.random.default_rng(0).random((size, size))
    dense = best_time(lambda: np.linalg.solve(matrix, np.ones(size)), 2)[0]
    ours = best_time(lambda: si.area_to_point(areas, regions, indicators), 2)[0]
    print(
        f"area_to_point on Spain: {ours:.2f} s, {measured('-c', ALONE, Path(__file__).parent)[1]:.2f} GB; "
        f"dense solve of {size:,}: {dense:.2f} s"
    )
    estimation, result = best_time(si.Study.from_file(studies["spain"]).run, 1)
    writing, page = best_time(lambda: study_report.render(report_contents(result._study)), 1)
    print(f"Estimation: {estimation:.2f} s; report: {writing:.2f} s, {len(page.encode()) / 1e6:.1f} MB")
