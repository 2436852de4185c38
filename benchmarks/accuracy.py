"""Accuracy and coverage in the last period of each real data set. The truth only scores, except as anchors or base.

python benchmarks/accuracy.py
"""

import warnings

import numpy as np
import pandas as pd
from common import ROOT, SHARED, available_sets, read_set, show
from sklearn.cluster import KMeans

import spatialincome as si

LARGE = {"spain": 5_000, "us": 100_000}


def scores(result, truth, keep=None):
    table = result.estimates.merge(truth.rename(columns={"year": "period", "income_pc": "truth"}))
    table = table[(table["period"] == table["period"].max()) & (True if keep is None else keep(table))]
    error = 100 * (table["income_pc"] / table["truth"] - 1).abs()
    covered = 100 * table["truth"].between(table["lower"] * (1 - 1e-6), table["upper"] * (1 + 1e-6))
    thirds = covered.groupby(pd.qcut(table["population"], 3), observed=True).mean()
    return {
        "error": error.mean(),
        "weighted": np.average(error, weights=table["population"]),
        "covered": covered.mean(),
        "by third": " ".join(f"{value:.0f}" for value in thirds),
        "width %": (100 * (table["upper"] - table["lower"]) / table["income_pc"]).mean(),
    }


def regression_on_the_truth(areas, truth, indicators, keep):
    """Return the errors of a regression with region effects that sees the very incomes that it is scored on."""
    table = areas.merge(truth).query("year == year.max()").loc[keep]
    x = np.column_stack(
        [table[indicators], np.log(table["population"]), pd.get_dummies(table["region"])]
    ).astype(float)
    errors = []
    for weight in (np.ones(len(table)), table["population"].to_numpy()):
        root = np.sqrt(weight)
        fitted = np.exp(x @ np.linalg.lstsq(x * root[:, None], np.log(table["income_pc"]) * root)[0])
        errors.append(np.average(100 * np.abs(fitted / table["income_pc"] - 1), weights=weight))
    return dict(zip(("error", "weighted"), errors, strict=True))


def main_cases(name):
    areas, regions, truth, indicators = read_set(name)
    large = areas.merge(truth).loc[lambda table: table["population"] > LARGE[name], truth.columns]
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(len(areas), 5)), columns=list("abcde"))

    def small(table):
        return table["population"] <= LARGE[name]

    plain = si.area_to_point(areas, regions, indicators)
    return {
        "regional totals": scores(plain, truth),
        "with five noise columns": scores(
            si.area_to_point(areas.join(noise), regions, [*indicators, *noise]), truth
        ),
        "regression on the truth": regression_on_the_truth(areas, truth, indicators, slice(None)),
        "first period as base": scores(
            si.area_to_point(areas, regions, indicators, base=truth.query("year == year.min()")), truth
        ),
        "small areas, no anchors": scores(plain, truth, small),
        "small areas, with anchors": scores(
            si.area_to_point(areas, regions, indicators, anchors=large), truth, small
        ),
        "small areas, regression on the truth": regression_on_the_truth(areas, truth, indicators, small),
    }


def variations(name):
    """Regroup the areas, stretch income, and drop indicators, in the last period."""
    areas, _, truth, indicators = read_set(name)
    table = areas.merge(truth).query("year == year.max()")
    for label, count, power, columns in (
        *((f"25 new regions, draw {i + 1}", 25, 1, indicators) for i in range(3)),
        ("100 new regions", 100, 1, indicators),
        ("25 new regions, tenfold spread", 25, None, indicators),
        ("last three indicators only", None, 1, indicators[-3:]),
    ):
        own = table.copy()
        if count:
            own["region"] = KMeans(count, n_init=1, random_state=sum(label.encode())).fit_predict(
                own[["x", "y"]]
            )
        own["income_pc"] **= power or np.log(10) / np.ptp(np.log(own["income_pc"].quantile([0.01, 0.99])))
        sums = (
            own.assign(money=own["income_pc"] * own["population"])
            .groupby(["region", "year"])[["money", "population"]]
            .sum()
        )
        regions = (sums["money"] / sums["population"]).reset_index(name="income_pc")
        result = si.area_to_point(own.drop(columns="income_pc"), regions, columns)
        baseline = si.validate(result, own[truth.columns]).overall["mape"].iloc[-1]
        yield {"set": name, "case": label, **scores(result, own[truth.columns]), "region's mean": baseline}


def every_method(name):
    study = SHARED / "data/sets/spain/study.toml" if name == "spain" else ROOT / "models/us.toml"
    result = si.Study.from_file(study).run()
    methods, names = (
        result.methods.assign(population=result.estimates["population"]),
        list(result.methods.columns[4:]),
    )
    references = {name: read_set(name)[2]}
    if name == "spain":
        references["spain, tax agency"] = si.read_table(SHARED / "data/spain/aeat_irpf_municipal.csv")
    for label, reference in references.items():
        overall = si.validate(methods, reference, methods=names).overall.query("period == period.max()")
        yield overall[
            ["method", "n", "mape", "weighted_mape", "spearman", "relative_mape", "relative_spearman"]
        ].assign(reference=label)


if __name__ == "__main__":
    warnings.simplefilter("ignore", si.ResultWarning)
    sets = available_sets()
    show(
        pd.DataFrame(
            [{"set": name, "case": case, **row} for name in sets for case, row in main_cases(name).items()]
        )
    )
    show(pd.DataFrame([row for name in sets for row in variations(name)]))
    show(pd.concat([table for name in sets for table in every_method(name)]))
