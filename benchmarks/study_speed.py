"""Time and memory of whole runs, of ten times the areas, and of the area-to-point model beside a dense solve.

python benchmarks/study_speed.py
"""

import shutil
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import SHARED, best_time, machine, measured, show

import spatialincome as si
from spatialincome.report import study_report
from spatialincome.study.report_contents import report_contents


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
    estimation, result = best_time(si.Study.from_file(studies["spain"]).run, 1)
    writing, page = best_time(lambda: study_report.render(report_contents(result._study)), 1)
    print(f"Estimation: {estimation:.2f} s; report: {writing:.2f} s, {len(page.encode()) / 1e6:.1f} MB")
