import numpy as np
import pandas as pd
import pytest
from messages import refused
from scipy import optimize, special

import spatialincome as si


def problem(seed, shape=(3, 4), zeros=0.0, noise=0.5):
    random = np.random.default_rng(seed)
    cells = random.lognormal(3, 1, shape) * (random.random(shape) >= zeros)
    truth = pd.DataFrame(cells, [f"r{i}" for i in range(shape[0])], [f"c{j}" for j in range(shape[1])])
    return truth * random.lognormal(0, noise, shape), truth.sum(axis=1), truth.sum()


@pytest.mark.parametrize("shape", [(3, 4), (5, 3)])
@pytest.mark.parametrize("method", ["ras", "me", "ce", "gce"])
def test_against_a_general_optimiser_on_the_primal(method, shape):
    prior, rows, columns = problem(1, shape)
    x, y = (rows / rows.sum()).to_numpy(), (columns / columns.sum()).to_numpy()
    q = np.full(shape, 1 / shape[0]) if method == "me" else (prior / prior.sum()).to_numpy()
    support = np.array([-3, 0, 3]) * x.std(ddof=1) * (method == "gce")

    def split(z):
        return z[: q.size].reshape(shape), z[q.size :].reshape(-1, 3)

    def divergence(z):
        p, w = split(z)
        return (special.rel_entr(p, q) * (y if method == "ras" else 1)).sum() + special.rel_entr(
            w, 1 / 3
        ).sum()

    def constraints(z):
        p, w = split(z)
        return np.r_[p.sum(axis=0) - 1, w.sum(axis=1) - 1, (p @ y + w @ support - x)[method != "gce" :]]

    start = np.r_[q.ravel(), np.full(3 * shape[0], 1 / 3)]
    found = optimize.minimize(
        divergence,
        start,
        method="SLSQP",
        bounds=[(1e-9, 1)] * len(start),
        constraints={"type": "eq", "fun": constraints},
        options={"ftol": 1e-15, "maxiter": 900},
    )
    result = si.balance(prior, rows, columns, method)
    np.testing.assert_allclose(result.shares, split(found.x)[0], atol=5e-6)
    if method != "gce":
        assert result.divergence == pytest.approx(found.fun, abs=1e-8)


@pytest.mark.parametrize("method", ["ras", "me", "ce"])
def test_hard_tables_meet_their_margins_and_keep_their_zeros(method):
    for seed in range(40):
        prior, rows, columns = problem(seed, [(6, 50), (40, 7), (12, 12)][seed % 3], zeros=0.6, noise=2.0)
        table = si.balance(prior, rows, columns, method).table
        np.testing.assert_allclose(table.sum(axis=1), rows, rtol=1e-9)
        np.testing.assert_allclose(table.sum(), columns, rtol=1e-9)
        assert not table[prior == 0].any(axis=None)


def test_margins_join_by_label_in_any_order_and_unit():
    prior, rows, columns = problem(2)
    other = si.balance(
        prior.iloc[::-1] * 7,
        1000 * rows.sample(frac=1, random_state=1),
        (1000 * columns[::-1]).to_dict(),
        "ce",
    )
    pd.testing.assert_frame_equal(
        other.table.sort_index() / 1000, si.balance(prior, rows, columns, "ce").table, rtol=1e-9
    )
    with pytest.raises(si.InputError, match="In row_totals but not in the prior's rows: other"):
        si.balance(prior, rows.rename({"r0": "other"}), columns)
    with refused("unlabelled_margin"):
        si.balance(prior, rows.tolist(), columns)


def test_known_cells_are_kept_and_populations_give_income_per_head():
    prior, rows, columns = problem(3)
    result = si.balance(prior, rows, columns, known={("r1", "c2"): 1.5}, population=prior.iloc[::-1])
    assert result.table.loc["r1", "c2"] == 1.5
    assert result.gaps["gap"].abs().max() < 1e-8
    pd.testing.assert_frame_equal(result.per_head, result.table / prior)
    with pytest.raises(si.InputError, match="known cells of row r1"):
        si.balance(prior, rows, columns, known={("r1", "c2"): 1e6})


def test_margins_that_disagree_quote_both_sums():
    prior = pd.DataFrame(1.0, ["a", "b"], ["x", "y"])
    with pytest.raises(si.InputError, match="1,001.*1,000"):
        si.balance(prior, {"a": 500, "b": 501}, {"x": 400, "y": 600})
    assert si.balance(prior, {"a": 1, "b": 1}, {"x": 400, "y": 600}, rescale=True).table.loc[
        "a", "x"
    ] == pytest.approx(200)


@pytest.mark.parametrize("method", ["ras", "ce"])
def test_unreachable_margins_name_the_rows_and_columns(method):
    prior = pd.DataFrame([[1, 0, 0], [1, 0, 0], [1, 1, 1]], list("abc"), list("xyz"))
    with pytest.raises(si.InputError, match="row a, b must get 11, but only from column x, with 10"):
        si.balance(prior, {"a": 6, "b": 5, "c": 9}, {"x": 10, "y": 5, "z": 5}, method)
    edge = si.balance(prior, {"a": 5, "b": 5, "c": 10}, {"x": 10, "y": 5, "z": 5}, method)
    assert edge.table.loc["c", "x"] == pytest.approx(0, abs=1e-8)


def test_a_narrow_support_makes_gce_cross_entropy():
    prior, rows, columns = problem(4)
    narrow, wide = (si.balance(prior, rows, columns, "gce", support=[-v, 0, v]) for v in (1e-4, 100))
    pd.testing.assert_frame_equal(narrow.table, si.balance(prior, rows, columns, "ce").table, rtol=1e-6)
    assert wide.gaps["gap"].abs().max() > 0.1
