"""Time maximum likelihood beside spreg, standard errors included.

    python benchmarks/sur_speed.py [--quick]

Every fit starts from a libpysal object, so nothing computed from the weights is reused.
"""

import contextlib
import io
import sys
import warnings

import numpy as np
import pandas as pd
from common import (
    ROOT,
    best_time,
    correlated,
    has_peers,
    machine,
    measured,
    nearest_neighbours,
    regressors,
    show,
    true_params,
)
from threadpoolctl import threadpool_limits

import spatialincome as si

FORMULA = "y ~ x1 + x2"
PANEL = {"unit": "region", "time": "year"}


def simulated(points, weights, model, periods):
    data = regressors(len(points), periods, np.random.default_rng(1))
    options = {"model": model, "params": true_params(model, periods), "sigma": correlated(periods), "seed": 2}
    return si.simulate(FORMULA, data, weights, **PANEL, **options)


def spreg_fitter(data, w):
    import spreg

    years = dict(enumerate(group for _, group in data.groupby("year")))
    y = {t: group[["y"]].to_numpy() for t, group in years.items()}
    x = {t: np.column_stack([np.ones(len(group)), group[["x1", "x2"]]]) for t, group in years.items()}

    def fit():
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
            return spreg.SURerrorML(y, x, w, vm=True, nonspat_diag=False)

    return fit


def bootstrap_beside_spreg(points, kind, model):
    """Time 999 replicates beside 50 fits of spreg's error model, both on one core."""
    graph = graph_of(points, kind)
    fit = si.fit_sur(FORMULA, simulated(points, graph, model, 2), graph, **PANEL, model=model)
    theirs = spreg_fitter(simulated(points, graph, "error", 2), graph.to_W())
    with threadpool_limits(1):
        peer_time = 50 * best_time(theirs, 9)[0]
        own_time = best_time(lambda: fit.bootstrap(999), 3)[0]
        wald_time = best_time(lambda: fit.wald("x1[1] = x1[2]", bootstrap=999), 3)[0]
    times = {"50 spreg fits s": peer_time, "999 replicates s": own_time, "of a Wald test s": wald_time}
    return {"weights": kind, "model": model, **times, "ratio": own_time / peer_time}


def graph_of(points, kind):
    from libpysal.graph import Graph

    if kind == "6 nearest":
        return Graph.from_adjacency(nearest_neighbours(points)).transform("r")
    return si.inverse_distance(pd.DataFrame(points, columns=["x", "y"])).to_graph()


def beside_spreg(points, kind):
    graph = graph_of(points, kind)
    w, data = graph.to_W(), simulated(points, graph, "error", 2)
    theirs = spreg_fitter(data, w)
    small = len(points) < 1000
    peer_time, peer = best_time(theirs, 9 if small else 1)
    repeats = 9 if small else 3 if kind == "6 nearest" else 1
    own_time, fit = best_time(lambda: si.fit_sur(FORMULA, data, w, **PANEL, model="error"), repeats)
    star_time, _ = best_time(lambda: si.fit_sur(FORMULA, data, w, **PANEL, model="lag*"), repeats)
    estimates = np.concatenate([peer.bSUR[0].ravel(), peer.bSUR[1].ravel(), peer.lamsur.ravel()])
    errors = np.concatenate([peer.sur_inf[0][:, 0], peer.sur_inf[1][:, 0], peer.lamsetp[0].ravel()])
    return {
        "N": len(points),
        "weights": kind,
        "spreg s": peer_time,
        "ours s": own_time,
        "times faster": peer_time / own_time,
        "lag*/error": star_time / own_time,
        "estimates differ": f"{np.abs((estimates - fit.params) / fit.bse).max():.0e} s.e.",
        "s.e. differ": f"{np.abs(errors / fit.bse - 1).max():.0e}",
    }


def large(model):
    points = np.random.default_rng(0).random((100_000, 2))
    links = nearest_neighbours(points)
    fit = si.fit_sur(FORMULA, simulated(points, links, model, 5), links, **PANEL, model=model)
    truth = fit.params.index.get_level_values("term").map(true_params(model, 5))
    assert (np.abs(fit.params - truth) < 4.5 * fit.bse).all()


if __name__ == "__main__":
    if sys.argv[1:2] == ["--large"]:
        large(sys.argv[2])
        sys.exit()
    print(machine(), end="\n\n")
    counties = pd.read_csv(ROOT / "data/us/areas.csv").query("year == 1990")[["x_km", "y_km"]].to_numpy()
    cases = [(points, kind) for points in (counties[::60], counties) for kind in ("6 nearest", "1/d²")]
    if has_peers("spreg", "libpysal"):
        show(pd.DataFrame([beside_spreg(*case) for case in cases[: 3 if "--quick" in sys.argv else 4]]), 3)
        few = [(*case, model) for case in cases[:2] for model in ("error", "lag*")]
        show(pd.DataFrame([bootstrap_beside_spreg(*case) for case in few]))
    if "--quick" not in sys.argv:
        print("N = 100,000, six neighbours, T = 5, simulation included")
        rows = [(model, *measured(__file__, "--large", model)) for model in ("lag", "error", "lag*", "sarar")]
        show(pd.DataFrame(rows, columns=["model", "seconds", "peak GB"]))
