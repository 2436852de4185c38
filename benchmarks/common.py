"""What the benchmarks share: the data sets, a description of the machine, and measured child processes."""

import importlib.util
import os
import platform
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
FIRST_SETS = ["spain", "us", "us_acs", "italy", "france", "germany", "belgium", "australia", "taiwan"]
MORE_SETS = ["brazil", "finland", "uk", "indonesia", "south_africa", "spain_sections", "us_tracts"]
SETS = FIRST_SETS + MORE_SETS


def machine():
    return (
        f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, "
        f"NumPy {np.__version__}"
    )


def has_peers(*packages):
    """Tell whether these Python packages are installed, and name any that is not."""
    missing = [name for name in packages if importlib.util.find_spec(name) is None]
    if missing:
        print(f"Skipped what needs {' and '.join(missing)}. To run it: pip install {' '.join(missing)}\n")
    return not missing


def has_r_peers(*packages):
    """Likewise for R and its packages."""

    def is_installed(name):
        return not subprocess.run(["Rscript", "-e", f"library({name})"], capture_output=True).returncode

    missing = [name for name in packages if not (shutil.which("Rscript") and is_installed(name))]
    if missing:
        debian = " ".join(f"r-cran-{name}" for name in missing)
        print(f"Skipped what needs R's {' and '.join(missing)}. To run it: apt-get install {debian}\n")
    return not missing


def show(table, decimals=2):
    table = table.drop(columns="misses", errors="ignore")  # the rows behind a score
    print(table.to_string(index=False, float_format=f"{{:,.{decimals}f}}".format, na_rep=""), end="\n\n")


def best_time(function, repeats=5):
    """Return the least of several timings, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def measured(*arguments):
    """Run Python with these arguments, and return its seconds and peak memory in GB."""
    # A child inherits its parent's peak, so a small go-between does the measuring.
    between = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=sys.stderr);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", between, sys.executable, *map(str, arguments)], capture_output=True, text=True
    )
    if done.returncode:
        raise SystemExit(done.stderr)
    return time.perf_counter() - start, int(done.stdout) / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def nearest_neighbours(points, k=6):
    """Return links from each point to its k nearest, as a frame (focal, neighbor, weight)."""
    neighbours = KDTree(points).query(points, k + 1)[1][:, 1:]
    return pd.DataFrame(
        {"focal": np.repeat(np.arange(len(points)), k), "neighbor": neighbours.ravel(), "weight": 1.0}
    )


def regressors(n, periods, random):
    """Return a long frame with two independent standard normal regressors."""
    frame = pd.DataFrame(
        {"region": np.tile(np.arange(n), periods), "year": np.repeat(np.arange(1, periods + 1), n)}
    )
    return frame.assign(x1=random.normal(size=len(frame)), x2=random.normal(size=len(frame)))


def true_params(model, periods):
    """Return coefficients that are equal in every period, keyed by term."""
    params = {"Intercept": 1.0, "x1": 1.0, "x2": -0.5}
    if model.startswith(("lag", "sarar")):
        params["rho"] = 0.5
    if model.startswith(("error", "sarar")):
        params["lambda"] = 0.4
    if model.endswith("*"):
        params |= {f"{'rho' if model == 'lag*' else 'lambda'}[{s}]": 0.15 for s in range(1, periods)}
    return params


def correlated(periods, correlation=0.9):
    return correlation + (1 - correlation) * np.eye(periods)


def folder_of(name):
    """Return the folder of "us", which is bundled, or of a set in ../shared."""
    if name == "us":
        return ROOT / "data/us"
    return SHARED / ("data/more" if name in MORE_SETS else "data/sets") / name


def read_file(name, file):
    return pd.read_csv(folder_of(name) / f"{file}.csv", dtype={"area": str, "region": str})


def read_set(name):
    """Return a set's areas, regions, truth and indicators."""
    areas, regions, truth = (read_file(name, file) for file in ("areas", "regions", "truth"))
    areas = areas.rename(columns={"x_km": "x", "y_km": "y"})
    indicators = list(areas.columns[areas.columns.get_loc("y") + 1 :])
    return areas, regions, truth[["area", "year", "income_pc"]], indicators


def available_sets():
    return SETS if SHARED.is_dir() else ["us"]
