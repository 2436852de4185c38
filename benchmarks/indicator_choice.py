"""What the choice of indicators does to the error, in each set's last period.

python benchmarks/indicator_choice.py
"""

import warnings
from dataclasses import replace

import pandas as pd
from common import available_sets, show
from protocol import Set
from scoring import scores

import spatialincome as si


def choices(name):
    data = Set.read(name).alone
    indicators = data.indicators

    def error(chosen):
        return scores(data.table(replace(data, indicators=chosen).fit(draws=100)))["error"]

    alone = pd.Series({indicator: error([indicator]) for indicator in indicators}).sort_values()
    truth = data.truth.set_index("area")["income_pc"]
    return {
        "set": name,
        "region's mean": 100 * (data.official(data.last) / truth - 1).abs().mean(),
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
