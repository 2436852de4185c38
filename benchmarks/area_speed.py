"""The area model's time beside one dense solve, its growth with periods, and its memory on 85,000 areas.

python benchmarks/area_speed.py
"""

import sys
import warnings

import numpy as np
import pandas as pd
from common import best_time, machine, measured, read_set
from scoring import regional_means
from spain_panel import yearly_panel

import spatialincome as si

MANY_AREAS = 85_000


def estimate_many_areas():
    """Cut each of Spain's municipalities into nearby parts, in the same provinces."""
    areas, regions, _, indicators = read_set("spain")
    position, random, parts = pd.factorize(areas["area"])[0], np.random.default_rng(0), []
    for i in range(-(-MANY_AREAS // areas["area"].nunique())):
        part = areas.assign(area=areas["area"] + f"-{i}")
        part[["x", "y"]] += random.normal(0, 2, (len(areas), 2))[position]
        part[indicators] *= random.normal(1, 0.02, (len(areas), len(indicators)))
        parts.append(part)
    result = si.area_to_point(pd.concat(parts), regions, indicators)
    print(f"{len(result.change(2016, 2021)):,} areas")


def on_the_panel(areas, truth, indicators):
    regions = regional_means(areas, truth)
    return best_time(lambda: si.area_to_point(areas, regions, indicators), 2)[0]


def main():
    print(machine(), end="\n\n")
    areas, regions, _, indicators = read_set("spain")
    size = areas["area"].nunique()
    matrix = np.random.default_rng(0).random((size, size))
    dense = best_time(lambda: np.linalg.solve(matrix, np.ones(size)), 2)[0]
    ours = best_time(lambda: si.area_to_point(areas, regions, indicators), 2)[0]
    print(
        f"Spain, two periods: {ours:.2f} s; a dense solve of {size:,}: {dense:.2f} s; ratio {ours / dense:.2f}"
    )
    areas, truth, indicators = yearly_panel()
    two, eight = (on_the_panel(areas[areas["year"] >= since], truth, indicators) for since in (2021, 2015))
    print(f"The yearly panel, two periods: {two:.2f} s; eight: {eight:.2f} s; ratio {eight / two:.2f}")
    seconds, peak = measured(__file__, "many")
    print(
        f"At least {MANY_AREAS:,} areas over two periods, with their change: {seconds:.0f} s, {peak:.2f} GB"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", si.ResultWarning)
    estimate_many_areas() if sys.argv[1:] else main()
