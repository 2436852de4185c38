"""The area model on Spain and the US with other regions and noisy indicators, and the paper's methods beside it.

python benchmarks/accuracy.py
"""

import warnings

import numpy as np
import pandas as pd
from common import SHARED, available_sets, read_set, show
from scoring import regional_means, scores
from sklearn.cluster import KMeans

import spatialincome as si


def variations(name):
    """Regroup the areas, stretch income, and add indicators that are only noise, in the last period."""
    areas, _, truth, indicators = read_set(name)
    table = areas.merge(truth).query("year == year.max()")
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(len(table), 5)), table.index, list("abcde"))
    tenfold = np.log(10) / np.ptp(np.log(table["income_pc"].quantile([0.01, 0.99])))
    for label, count, power, columns in (
        ("as it is", None, 1, indicators),
        ("five columns of noise", None, 1, [*indicators, *noise]),
        ("25 new regions", 25, 1, indicators),
        ("100 new regions", 100, 1, indicators),
        ("25 new regions, tenfold spread", 25, tenfold, indicators),
    ):
        own = table.join(noise).assign(truth=table["income_pc"] ** power).drop(columns="income_pc")
        if count:
            own["region"] = KMeans(count, n_init=1, random_state=0).fit_predict(own[["x", "y"]])
        regions = regional_means(own, own[["area", "year"]].assign(income_pc=own["truth"]))
        estimates = si.area_to_point(own.drop(columns="truth"), regions, columns).estimates
        yield {"set": name, "case": label, **scores(estimates.merge(own[["area", "truth"]]))}


def every_method(name):
    study = SHARED / "data/sets" / name / "study.toml"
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
    with_studies = [name for name in available_sets() if name in ("spain", "us") and SHARED.is_dir()]
    show(pd.DataFrame([row for name in with_studies for row in variations(name)]))
    show(pd.concat([table for name in with_studies for table in every_method(name)]))
