"""Publish Spain's yearly panel to 2019, add three years one at a time with `hold`, and compare with one free fit."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w
from common import show
from scoring import regional_means
from spain_panel import scored, yearly_panel

import spatialincome as si

FIRST_EDITION, LAST_EDITION = 2019, 2022
KEPT = ["income_pc", "lower", "upper"]


def edition(folder, panel, first, year, published=None):
    areas, truth, indicators = panel
    areas = areas[areas["year"].between(first, year)]
    areas.to_csv(folder / "areas.csv", index=False)
    regional_means(areas, truth).to_csv(folder / "regions.csv", index=False)
    columns = {name: name for name in ("region", "population", "x", "y")}
    settings = {
        "regions": {"file": "regions.csv", "id": "region", "period": "year", "income": "income_pc"},
        "areas": {"file": "areas.csv", "id": "area", "period": "year", **columns, "indicators": indicators},
        "model": {"compare": [], "folds": 0},
    } | ({"published": {"folder": published, "hold": True}} if published else {})
    (folder / "study.toml").write_text(tomli_w.dumps(settings))
    return si.Study.from_file(folder / "study.toml").run()


def growth(result, truth, first):
    """Score 100 × the change of log income up to the last edition."""
    change = result.area_to_point.change(first, LAST_EDITION).set_index("area")
    logs = np.log(truth.pivot(index="area", columns="year", values="income_pc")).loc[change.index]
    true = 100 * np.expm1(logs[LAST_EDITION] - logs[first])
    error = 100 * (np.log1p(change["change"] / 100) - np.log1p(true / 100)).abs().mean()
    return {"error": error, "covered": 100 * true.between(change["lower"], change["upper"]).mean()}


def compared(panel, first):
    truth, earlier, moved = panel[1], None, 0
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for year in range(FIRST_EDITION, LAST_EDITION + 1):
            held = edition(folder, panel, first, year, None if earlier is None else str(year - 1))
            held.write(folder / str(year))
            now = held.estimates.set_index(["area", "period"])[KEPT]
            moved += 0 if earlier is None else (now.loc[earlier.index] != earlier).sum(axis=None)
            earlier = now
        free = edition(folder, panel, first, LAST_EDITION)
    print(f"From {first}. Held figures and limits that moved: {moved}")
    rows = []
    for name, result in (("held", held), ("free", free)):
        rows.append({"of": LAST_EDITION, "fit": name, **scored(result.estimates, truth, LAST_EDITION)})
        for start in (FIRST_EDITION, LAST_EDITION - 1):
            rows.append({"of": f"growth since {start}", "fit": name, **growth(result, truth, start)})
    show(
        pd.DataFrame(rows).sort_values("of", key=lambda of: of.astype(str))[
            ["of", "fit", "error", "covered"]
        ],
        3,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", si.ResultWarning)
    spain = yearly_panel()
    for first_year in (2015, FIRST_EDITION):
        compared(spain, first_year)
