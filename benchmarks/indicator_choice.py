"""What the choice of indicators does to the error, in each set's last period.

python benchmarks/indicator_choice.py
"""

import warnings

import pandas as pd
from common import available_sets, show
from survey_accuracy import last_period, scored

import spatialincome as si


def choices(name):
    table, regions, indicators = last_period(name)

    def error(chosen):
        return scored(table, regions, chosen, draws=100)["error"]

    alone = pd.Series({indicator: error([indicator]) for indicator in indicators}).sort_values()
    regional = table[["region"]].merge(regions)["income_pc"].to_numpy()
    return {
        "set": name,
        "region's mean": 100 * (regional / table["income_pc"] - 1).abs().mean(),
        "all": error(indicators),
        "best alone": alone.iloc[0],
        "which": alone.index[0],
        "all but that": error(list(alone.index[1:])),
        "worst alone": alone.iloc[-1],
        "of": len(indicators),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", si.ResultWarning)
    show(pd.DataFrame([choices(name) for name in available_sets()]), 1)
