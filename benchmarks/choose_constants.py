"""Fit the constants of `travelling_spread`, and score each country with constants that never saw it.

    python benchmarks/choose_constants.py

Refitting every case for every trial would take hours. So each case is fitted once, and its variances are
then followed, to first order, as the constants move. The figures at the end come from real fits.
"""

from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd
from common import SETS, show
from protocol import Case, by_case, cases_of
from scipy import optimize, special

from spatialincome.area_model import travelling_spread
from spatialincome.area_model.travelling_spread import OF_CHANGES, Constants, own_variances
from spatialincome.area_model.variance_search import posterior_mode

COUNTRY = {name: name.removesuffix("_acs") for name in SETS}
LIMIT = 1.61  # deviations in a 90% interval, between the normal and the model's own tails
SMOOTHING = 0.05  # rounds the loss's corner, for the optimiser
MOST_AREAS = 2000  # of each case are drawn by population, and twice as many evenly
WEIGHTS = {"totals": 2, "weak": 1, "anchors": 1, "base": 1, "growth": 1}
COVERAGE = dict.fromkeys(WEIGHTS, (0.87, 0.945)) | {"weak": (0.82, 0.96), "anchors": (0.89, 0.955)}
STRAYING = 6  # the weight of the squared distance from that range
# The search sees only the intervals. A larger variance for cities would cost accuracy, since the fit would
# then learn little from the regions that have one.
LARGEST = {"city": 0.13}
# The search starts from round guesses that owe nothing to any set, and powers are held towards zero.
START = {"far above": 0.2, "far below": 0.2, "village": 0.1, "city": 0.1, "own drift": 0.01}
OTHER_START = 0.05
RIDGE = 0.003


@dataclass
class Trial:
    """One case's errors, and the variances that the model gave them."""

    name: str
    case: str
    setting: travelling_spread.Setting
    errors: np.ndarray
    rest: np.ndarray  # what the constants do not set
    parts: pd.DataFrame  # (areas, own variances)
    medians: np.ndarray  # the logs of their prior medians
    response: np.ndarray  # how their logs follow those

    def deviations(self, constants):
        variances = own_variances(self.setting, constants)
        medians = np.log([variances[name] for name in self.parts])
        return np.sqrt(self.rest + self.parts.to_numpy() @ np.exp(self.response @ (medians - self.medians)))

    def loss(self, constants):
        """Return the quantile loss of the log limits, and a penalty if coverage strays from its range."""
        beyond = (np.log(np.abs(self.errors) + 1e-9) - np.log(LIMIT * self.deviations(constants))) / SMOOTHING
        quantile_loss = SMOOTHING * np.mean(np.logaddexp(0, beyond) - 0.1 * beyond)
        covered, by_people = (part.mean() for part in np.split(special.expit(-beyond), [2 * MOST_AREAS]))
        least, most = COVERAGE[self.case]
        strays = np.maximum(
            [least - covered, covered - most, (least - by_people) * (self.case == "totals")], 0
        )
        return quantile_loss + STRAYING * (strays**2).sum()


def own_parts(period, of_change, gap):
    """Return each own variance's part in each area's error, once its region's mean is taken out."""
    posterior, territory = period.fit.posterior, period.territory
    kernels = {name: kernel for effect in posterior.model.effects for name, kernel in effect.kernels.items()}
    drawn = np.array([candidate.variances for candidate in posterior.candidates])[posterior.sample.candidate]
    sizes = dict(zip(kernels, drawn.mean(axis=0), strict=True))
    money = pd.Series(period.estimate * territory.population * ~period.known)
    share = (money / money.groupby(territory.region).transform("sum")).fillna(0)
    parts = {}
    for name in (name for name in travelling_spread.CONSTANTS.deviations if name in kernels):
        spans = (
            {"own drift": gap, "passing": 2, "village passing": 2}
            if of_change
            else dict.fromkeys(OF_CHANGES, 0)
        )
        own = (
            spans.get(name, not of_change)
            * sizes[name]
            * kernels[name][period.fit.panel.columns[period.number]]
        )
        parts[name] = own * (1 - 2 * share) + (share**2 * own).groupby(territory.region).transform("sum")
    return pd.DataFrame(parts).set_axis(territory.codes), list(kernels)


def trials_of(name, case):
    case = Case(name, case)
    result = case.fit(draws=400)
    period = result._period(None)
    model, seen = period.fit.posterior.model, period.fit.posterior.observations
    _, curvature = posterior_mode(seen, model.hyperprior, 3 * model.beta_scales, model.hyperprior.mean)
    response = np.linalg.solve(curvature, model.hyperprior.precision)
    table = case.table(result)
    found = {case.case: (np.log(table[["lower", "upper"]]), np.log(table["truth"]))}
    if case.case == "totals" and case.first != case.last:
        logs = np.log(case.truth.pivot(index="area", columns="year", values="income_pc"))
        change = result.change(case.first, case.last).set_index("area")
        found["growth"] = (np.log1p(change[["lower", "upper"]] / 100), logs[case.last] - logs[case.first])
    for label, (limits, truth) in found.items():
        errors = limits.mean(axis=1) - truth
        variances = ((limits["upper"] - limits["lower"]) / 2 / LIMIT) ** 2
        parts, names = own_parts(period, label in ("growth", "base"), case.last - case.first)
        usable = table[(variances.reindex(table.index) > 1e-9) & errors.reindex(table.index).notna()]
        codes = pd.concat(
            usable.sample(count, replace=True, weights=weights, random_state=0)
            for count, weights in ((2 * MOST_AREAS, None), (MOST_AREAS, "population"))
        ).index
        at, total = [names.index(own) for own in parts], variances[codes].to_numpy()
        parts = parts.loc[codes]
        parts = parts.mul(np.minimum(1, 0.98 * total / parts.sum(axis=1)), axis=0)
        rest = total - parts.sum(axis=1).to_numpy()
        yield Trial(
            name,
            label,
            model.setting,
            errors[codes].to_numpy(),
            rest,
            parts,
            model.hyperprior.mean[at],
            response[np.ix_(at, at)],
        )


def chosen(trials, form):
    """Return the constants, with the names that `form` has, that score best on these trials."""
    groups = list(asdict(form).values())
    n_deviations = len(form.deviations)

    def constants(point):
        values = iter([*np.exp(point[:n_deviations]), *point[n_deviations:]])
        return Constants(*({name: float(next(values)) for name in group} for group in groups))

    def loss(point):
        trying = constants(point)
        losses = [trial.loss(trying) for trial in trials]
        mean = np.average(losses, weights=[WEIGHTS[trial.case] for trial in trials])
        return mean + RIDGE * (point[n_deviations:] ** 2).sum()

    start = np.append(
        np.log([START.get(name, OTHER_START) for name in form.deviations]),
        np.zeros(sum(map(len, groups)) - n_deviations),
    )
    bounds = [(None, np.log(LARGEST.get(name, 1.0))) for group in groups for name in group]
    bounds[n_deviations:] = [(None, None)] * (len(bounds) - n_deviations)
    return constants(
        optimize.minimize(loss, start, method="L-BFGS-B", bounds=bounds, options={"ftol": 2e-6}).x
    )


def every_trial():
    return [
        trial
        for name in SETS
        for case in cases_of(name)
        if case in WEIGHTS
        for trial in trials_of(name, case)
    ]


if __name__ == "__main__":
    trials, shipped = every_trial(), travelling_spread.CONSTANTS
    for group, values in asdict(chosen(trials, shipped)).items():
        print(group, {name: round(value, 3) for name, value in values.items()})
    print("\nWith each country's own sets left out of the choice:\n")
    rows = []
    for name in SETS:
        others = [trial for trial in trials if COUNTRY[trial.name] != COUNTRY[name]]
        travelling_spread.CONSTANTS = chosen(others, shipped)
        rows += [row for case in cases_of(name) if case in WEIGHTS for row in Case(name, case).rows()]
    for table in by_case(rows):
        show(table, 3)
