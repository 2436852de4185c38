"""A fit's tests, with p-values from large-sample theory or from simulation under each null hypothesis.

A bootstrap p-value is the share of replicates whose asymptotic p-value is at most the observed one, counting
the observed outcome among them (Davison and Hinkley 1997, §4.2).
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spatialincome.core.arrays import Floats
from spatialincome.core.errors import InputError, check_seed, refusal, warn
from spatialincome.sur.estimation.estimated import Estimated, Problem
from spatialincome.sur.estimation.fit_stack import FitStack
from spatialincome.sur.inference import diagnostic_tests as tests
from spatialincome.sur.inference.diagnostic_tests import Test, Tests
from spatialincome.sur.inference.replicates import Simulation, World, replicated
from spatialincome.sur.restrictions import hypothesis_rows
from spatialincome.sur.specification import Layout

FEWEST_REPLICATES = 19  # with fewer, no p-value can reach 5%

# A robust test allows the other kind of dependence, so it is simulated from the model that has that kind.
_ROBUST_NULLS = {"robust_lm_error": "lag", "robust_lm_lag": "error"}
_DIAGONAL_TESTS = ("lm_diagonal", "lm_diagonal_ols", "lr_diagonal")
_RESIDUAL_TESTS = ("jarque_bera", "breusch_pagan", "koenker", "white", "moran")


class Name(NamedTuple):
    """Which row of the diagnostics a test is."""

    test: str
    equation: Any = None
    term: str | None = None


Found = Iterator[tuple[Name, Tests]]


def simulation_for_tests(
    bootstrap: int | None, seed: int | None, n_jobs: int | None, least: int = FEWEST_REPLICATES
) -> Simulation | None:
    """Check the options that every test shares. None and 0 ask for no bootstrap."""
    if bootstrap is None or (isinstance(bootstrap, Integral) and bootstrap == 0):
        check_seed(seed)
        return None
    return Simulation.checked("bootstrap", bootstrap, seed, n_jobs, least)


def wald(estimated: Estimated, texts: tuple[str, ...], simulation: Simulation | None) -> Test:
    problem = estimated.problem
    rows = hypothesis_rows(problem.names, texts)
    if not len(rows):
        raise refusal("no_hypothesis")
    involved = {problem.names[i][0] for i in np.flatnonzero(rows[:, :-1].any(axis=0))}
    if not problem.spec.joint and len(involved) > 1:
        raise refusal("yearly_fit_across_periods")
    if _is_settled(problem, rows):
        raise refusal("hypothesis_is_settled")
    test = _wald_tests(FitStack.of(estimated), rows).first()
    if simulation is None:
        return test
    world = _null_world(problem, restrictions=(*problem.spec.restrictions, *texts))
    simulated = replicated(world, [problem], partial(_wald_p_values, rows), simulation)
    return test._replace(p_value=bootstrap_p_value(test.p_value, simulated))


def diagnostic_table(estimated: Estimated) -> pd.DataFrame:
    stack = FitStack.of(estimated)
    families = (_residual_tests, _spatial_tests, _diagonal_tests, _equality_tests)
    found = [(name, test.first()) for family in families for name, test in family(stack)]
    table = pd.DataFrame(
        [(name.test, name.equation, *test, name.term) for name, test in found],
        columns=["test", "equation", "statistic", "df", "p_value", "term"],
        dtype=object,
    )
    return table.astype({"test": str, "statistic": float, "df": float, "p_value": float})


def with_bootstrap(table: pd.DataFrame, estimated: Estimated, simulation: Simulation) -> pd.DataFrame:
    """Put bootstrap p-values in the diagnostics, or in some rows of them."""
    World.of(estimated)  # refuses a fit that did not converge
    names = [Name(*row) for row in table[list(Name._fields)].to_numpy()]
    by_null: dict[tuple[str, str | None], list[int]] = {}
    for position, name in enumerate(names):
        by_null.setdefault(_null_of(name), []).append(position)
    asymptotic, p_values = table["p_value"].to_numpy(), np.full(len(table), np.nan)
    for null, positions in by_null.items():
        wanted = [names[position] for position in positions]
        try:
            world = _world_of(estimated, *null)
            simulated = replicated(world, [estimated.problem], partial(_p_values, wanted), simulation)
        except InputError as error:
            described = dict.fromkeys(f"{name.test} {name.term or ''}".strip() for name in wanted)
            model = estimated.problem.spec.label
            warn("test_without_bootstrap", model=model, tests=described, cause=error.message)
            continue
        p_values[positions] = list(map(bootstrap_p_value, asymptotic[positions], simulated.T))
    return table.assign(p_value=p_values, asymptotic_p_value=asymptotic)


def bootstrap_p_value(observed: float, simulated: Floats) -> float:
    """Rank an asymptotic p-value among the simulated ones. One that is undefined counts against rejection."""
    if np.isnan(observed):
        return observed
    return float((1 + np.sum(~(simulated > observed))) / (1 + len(simulated)))


def _null_of(name: Name) -> tuple[str, str | None]:
    if name.test in _ROBUST_NULLS:
        return "model", _ROBUST_NULLS[name.test]
    if name.test in _DIAGONAL_TESTS:
        return "uncorrelated", None
    return ("equal", name.term) if name.test == "wald_equal" else ("fitted", None)


def _world_of(estimated: Estimated, null: str, detail: str | None) -> World:
    problem = estimated.problem
    if null == "model":
        return _null_world(problem, model=detail)
    if null == "equal":
        return _null_world(problem, equal=(*problem.spec.equal, detail))
    return World.of(estimated).uncorrelated() if null == "uncorrelated" else World.of(estimated)


def _null_world(problem: Problem, **changes: Any) -> World:
    """Fit the data under a null hypothesis, given as changes to the specification."""
    spec = replace(problem.spec, **changes)
    panel = replace(problem.panel, layout=Layout.of(spec.model, problem.panel.layout.sizes, spec.lags))
    try:
        return World.of(Problem(spec, panel, problem.y).solve())
    except InputError as error:
        raise refusal("null_cannot_be_fitted", cause=error.message) from None


def _p_values(wanted: list[Name], stack: FitStack) -> Floats:
    found: dict[Name, Tests] = {}
    for family in dict.fromkeys(_family_of(name.test) for name in wanted):
        found |= family(stack)
    return np.column_stack([found[name].p_value for name in wanted])


def _family_of(test: str) -> Callable[[FitStack], Found]:
    if test in _RESIDUAL_TESTS:
        return _residual_tests
    if test in _DIAGONAL_TESTS:
        return _diagonal_tests
    return _equality_tests if test == "wald_equal" else _spatial_tests


def _residual_tests(stack: FitStack) -> Found:
    panel = stack.problem.panel
    xs = [x for part in stack.parts for x in tests.regressors(part.system)]
    for t, (equation, x) in enumerate(zip(panel.equations, xs, strict=True)):
        errors = stack.errors[:, :, t]
        for test, found in tests.residual_tests(errors, x):
            yield Name(test, equation), found
        if stack.problem.spec.model in ("ols", "sur"):
            yield Name("moran", equation), tests.moran_test(errors, x, panel.w)


def _spatial_tests(stack: FitStack) -> Found:
    spec = stack.problem.spec
    for equation, part in zip(stack.problem.panel.equations, stack.parts, strict=False):
        if spec.estimator == "ml" and part.converged.all():
            for test, found in tests.spatial_tests(
                part.system, part.free, part.theta, part.sigma, spec.model
            ):
                yield Name(test, None if spec.joint else equation), found


def _diagonal_tests(stack: FitStack) -> Found:
    problem, part = stack.problem, stack.parts[0]
    if part.system.layout.n_equations > 1:
        yield Name("lm_diagonal"), tests.diagonal_lm(stack.errors)
        if problem.spec.model == "sur" and not len(problem.restrictions):
            for test, found in tests.separate_tests(part.system, part.sigma):
                yield Name(test), found


def _equality_tests(stack: FitStack) -> Found:
    problem = stack.problem
    terms = [term for _, term in problem.names] if problem.spec.joint else []
    for term in (term for term in dict.fromkeys(terms) if terms.count(term) > 1):
        rows = hypothesis_rows(problem.names, (), [term])
        if not _is_settled(problem, rows):
            yield Name("wald_equal", None, term), _wald_tests(stack, rows)


def _is_settled(problem: Problem, rows: Floats) -> bool:
    """Tell whether the fit's own restrictions already settle part of a hypothesis."""
    imposed = problem.restrictions[:, :-1]
    return bool(
        np.linalg.matrix_rank(np.vstack([imposed, rows[:, :-1]]), tol=1e-12) < len(imposed) + len(rows)
    )


def _wald_tests(stack: FitStack, rows: Floats) -> Tests:
    """Test `rows @ [θ, 1] = 0`."""
    (params, covariance), contrast = stack.coefficients, rows[:, :-1]
    return tests.quadratic_form(params @ contrast.T + rows[:, -1], contrast @ covariance @ contrast.T)


def _wald_p_values(rows: Floats, stack: FitStack) -> Floats:
    return _wald_tests(stack, rows).p_value
