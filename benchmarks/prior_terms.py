"""What each term of the prior earns, and how its sizes travel to a country that had no say in them.

    python benchmarks/prior_terms.py drop    # about ten minutes on two cores
    python benchmarks/prior_terms.py fit     # about half an hour

`drop` scores the model without each term in turn. `fit` finds the fitted numbers again, with all countries and
without each. Refitting every case for every trial would take days, so each number is moved once, and every area's
error and interval are then followed to first order. The left-out countries' figures come from real fits.
"""

import argparse
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd
from common import SETS, show
from scipy import optimize, special
from scoreboard import all_rows, board_of, show_board, with_ratios
from scoring import MISS_PENALTY

from spatialincome.area_model.prior.prior_table import PRIOR_TABLE, Origin, Regressor, Time

QUICK = {"draws": 200}
LEVEL_CASES = ["alone", "one_region", "small_regions", "anchors"]
CHANGE_CASES = ["totals", "base"]
# Each case's weight in the loss, and the coverage that it should stay within.
AIMS = {
    "alone": (3, 86, 97),
    "fifths": (0.5, 0, 100),
    "one region": (1, 82, 97),
    "small regions": (1, 85, 97),
    "anchors": (1, 83, 97),
    "growth": (1, 85, 97),
    "base": (1, 85, 97),
    "old anchors": (0.5, 85, 97),
}
STRAYING = 0.002  # the loss for a squared point of coverage outside its range
RIDGE = 0.001  # and for a squared change in a number's logarithm
NUDGE, FURTHEST = 0.3, 0.7  # in those logarithms: the trial move, and how far the first order is trusted
ROWS_KEPT = 1500  # of each case and set
SMOOTHING = 0.08  # of the step from covered to missed, in the log width
NOT_SCORED = {"education", "employment", "unemployment"}  # only `kinds` uses them


def country_of(name):
    return name.removesuffix("_acs").removesuffix("_tracts").removesuffix("_sections")


def cases_for(term):
    return LEVEL_CASES if term.time is Time.LASTING else CHANGE_CASES


def dropped():
    """Yield what the loss of each term does to each case: changes in per cent, and the lowest coverage."""
    whole = board_of(all_rows(SETS, LEVEL_CASES + CHANGE_CASES, **QUICK))
    for term in PRIOR_TABLE.terms:
        if term.source is Origin.JUDGED or term.space is Regressor.INDICATORS:
            continue
        table = replace(PRIOR_TABLE, terms=tuple(other for other in PRIOR_TABLE.terms if other is not term))
        board = board_of(all_rows(SETS, cases_for(term), table, **QUICK))
        for case in board.index.unique("case").intersection(list(AIMS), sort=False):
            without, with_it = board.loc[case], whole.loc[case]
            changes = 100 * np.expm1(np.log(without / with_it)[["error", "score"]].mean())
            covered = {"least covered": without["covered"].min(), "with it": with_it["covered"].min()}
            yield {"without": term.name, "case": case, **changes.add_suffix(" %"), **covered}


def fitted_numbers():
    """Return the value of each fitted number, and the cases that it touches."""
    numbers = {
        term.name: (term.size, cases_for(term)) for term in PRIOR_TABLE.terms if term.source is Origin.FITTED
    }
    for one in fields(PRIOR_TABLE):
        if one.metadata.get("source") is Origin.FITTED and one.name not in NOT_SCORED:
            numbers[one.name] = (getattr(PRIOR_TABLE, one.name), LEVEL_CASES + CHANGE_CASES)
    return numbers


def scaled(log_factors):
    """Return the prior with some of its numbers multiplied."""
    factors = np.exp(pd.Series(log_factors, dtype=float))
    terms = tuple(replace(term, size=term.size * factors.get(term.name, 1.0)) for term in PRIOR_TABLE.terms)
    others = {
        name: getattr(PRIOR_TABLE, name) * factors[name]
        for name in factors.index
        if hasattr(PRIOR_TABLE, name)
    }
    return replace(PRIOR_TABLE, terms=terms, **others)


def misses_of(cases, table):
    """Return some areas' errors and log half-widths, (2, n), by case and set. They are the same areas each time."""
    misses = {}
    for row in all_rows(SETS, cases, table, **QUICK):
        if row["case"] in AIMS:
            kept = row["misses"].iloc[np.random.default_rng(0).permutation(len(row["misses"]))[:ROWS_KEPT]]
            misses[row["case"], row["set"]] = np.array([kept["miss"], np.log(kept["width"] / 2 + 1e-4)])
    return misses


@dataclass
class Trial:
    """One case in one set, to first order in the numbers' logarithms."""

    case: str
    name: str
    start: np.ndarray  # (2, n)
    slopes: np.ndarray  # (2, n, numbers)

    def loss(self, point):
        """Return the log error plus the log interval score, with a penalty for coverage, and the gradient."""
        miss, log_width = self.start + self.slopes @ point
        distance, width = np.abs(miss) + 1e-6, np.exp(log_width)
        is_outside = distance > width
        error, score = distance.mean(), np.mean(2 * width + MISS_PENALTY * is_outside * (distance - width))
        inside = special.expit((log_width - np.log(distance)) / SMOOTHING)
        _, least, most = AIMS[self.case]
        strayed = 100 * inside.mean() - np.clip(100 * inside.mean(), least, most)
        pull = 2 * STRAYING * strayed * 100 * inside * (1 - inside) / SMOOTHING
        by_miss = np.sign(miss) * (1 / error + MISS_PENALTY * is_outside / score - pull / distance)
        by_log_width = width * (2 - MISS_PENALTY * is_outside) / score + pull
        gradient = (by_miss @ self.slopes[0] + by_log_width @ self.slopes[1]) / len(miss)
        return np.log(error) + np.log(score) + STRAYING * strayed**2, gradient


def trials_of(numbers):
    start = misses_of(LEVEL_CASES + CHANGE_CASES, PRIOR_TABLE)
    moved = [start | misses_of(cases, scaled({name: NUDGE})) for name, (_, cases) in numbers.items()]
    return [
        Trial(*key, values, np.stack([(other[key] - values) / NUDGE for other in moved], axis=2))
        for key, values in start.items()
    ]


def chosen(trials, names):
    """Return the logarithm of the factor by which each number should change."""
    cases = pd.Series([trial.case for trial in trials])
    weights = (cases.map(lambda case: AIMS[case][0]) / cases.map(cases.value_counts())).to_numpy()
    weights = weights / weights.sum()

    def loss(point):
        losses, gradients = map(np.array, zip(*(trial.loss(point) for trial in trials), strict=True))
        return weights @ losses + RIDGE * point @ point, weights @ gradients + 2 * RIDGE * point

    bounds = [(-FURTHEST, FURTHEST)] * len(names)
    return pd.Series(optimize.minimize(loss, np.zeros(len(names)), jac=True, bounds=bounds).x, names)


def fit():
    numbers = fitted_numbers()
    trials, names = trials_of(numbers), list(numbers)
    left_out = {
        country: chosen([trial for trial in trials if country_of(trial.name) != country], names)
        for country in dict.fromkeys(map(country_of, SETS))
    }
    values, each = pd.Series({name: value for name, (value, _) in numbers.items()}), pd.DataFrame(left_out)
    factors = {"all countries": chosen(trials, names), "least": each.min(axis=1), "most": each.max(axis=1)}
    table = np.exp(pd.DataFrame(factors)).mul(values, axis=0).assign(shipped=values)
    show(table.rename_axis("number").reset_index(), 3)
    print("With each country's own sets left out of the choice:\n")
    cases = ["totals", "one_region"]
    rows = [row for name in SETS for row in all_rows([name], cases, scaled(left_out[country_of(name)]))]
    show_board(with_ratios(board_of(rows)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=["drop", "fit"])
    if parser.parse_args().task == "drop":
        show(pd.DataFrame(dropped()), 1)
    else:
        fit()
