"""Long panels, many regions, the limits of a fit, and jobs on other workers."""

import joblib
import numpy as np
import pandas as pd
import pytest
from countries import (
    RATE,
    STUDY,
    country,
    income_table,
    poverty_of,
    regional_means,
    regional_rates,
    small_country,
    write_study,
)
from messages import refused, warned

import spatialincome as si
from spatialincome.area_model.fitting import limits
from spatialincome.area_model.inference.posterior import Posterior
from spatialincome.area_model.results import cross_validation
from spatialincome.study.methods import checked_study
from spatialincome.study.methods.paper_methods import PaperModels

CHECKED = STUDY.replace("folds = 0", "folds = 3")


def run(folder, text=STUDY, **tables):
    return si.Study.from_file(write_study(folder, text, **tables)).run()


def long_panel(n_periods, side=5):
    """The rows are shuffled, and as text the periods would sort in another order."""
    areas, regions, _ = country(1, side=side, per_region=4, years=range(1, n_periods + 1))
    return {"areas": areas.sample(frac=1, random_state=0), "regions": regions.sample(frac=1, random_state=0)}


def test_a_study_gives_the_same_figures_on_threads_one_core_and_a_dask_cluster(tmp_path):
    from distributed import Client, get_task_stream

    areas, _, truth = small_country()
    text = CHECKED + income_table("anchors", "anchors") + RATE
    tables = {"anchors": truth[::7], "rates": regional_rates(areas, poverty_of(truth))}
    with joblib.parallel_config(n_jobs=3):
        run(tmp_path, text, **tables).write(tmp_path / "threads")
    with joblib.parallel_config("sequential"):
        run(tmp_path, text, **tables).write(tmp_path / "alone")
    with (
        Client(n_workers=2, threads_per_worker=1, dashboard_address=None, host="127.0.0.1"),
        joblib.parallel_config("dask"),
        get_task_stream() as tasks,
    ):
        run(tmp_path, text, **tables).write(tmp_path / "dask")
    assert len(tasks.data) >= 12  # two measures, each with three folds of regions or anchors, and their fits
    names = [path.name for path in (tmp_path / "threads").glob("*.csv")]
    assert {"estimates.csv", "methods.csv", "cross_validation.csv", "rates.csv"} <= set(names)
    for name in names:
        for other in ("alone", "dask"):
            expected, found = (pd.read_csv(tmp_path / folder / name) for folder in ("threads", other))
            pd.testing.assert_frame_equal(found, expected, rtol=1e-7, obj=f"{other}/{name}")


def test_on_a_long_panel_the_comparisons_use_the_last_periods_and_say_so(tmp_path):
    tables = long_panel(11)
    text = STUDY + 'compare = ["ols", "ssur-lag"]\n'
    with warned("last_periods_compared"):
        result = run(tmp_path, text, **tables)
    is_last = result.methods["period"].astype(int) > 6
    assert result.methods["area-to-point"].notna().all()
    assert result.methods.loc[~is_last, ["ols", "ssur-lag"]].isna().all(axis=None)
    short = run(tmp_path / "short", text, **{name: table.query("year > 6") for name, table in tables.items()})
    for name in ("ols", "ssur-lag"):
        np.testing.assert_allclose(result.methods.loc[is_last, name], short.methods[name])
    result.write(tmp_path / "out")
    assert "would take too long on 11 periods" in (tmp_path / "out/report.html").read_text("utf-8")


def test_a_papers_headline_keeps_every_period_of_a_long_panel_with_one_lag(tmp_path):
    tables = long_panel(9, side=10)
    with warned("lags_restricted"):
        result = run(tmp_path, STUDY + 'method = "ssur-err*"\ncompare = []\ntransform = "log"\n', **tables)
    terms = result.fits["ssur-err*"].params.index.get_level_values("term")
    assert terms.str.startswith("lambda[").sum() == 8
    table = result.estimates.assign(year=result.estimates["period"].astype(int))
    official = tables["regions"].sort_values(["region", "year"])
    np.testing.assert_allclose(regional_means(table)["income_pc"], official["income_pc"])


def test_region_numbers_that_outgrow_their_padding_are_one_level(tmp_path):
    areas, regions, _ = country(side=11, per_region=2)
    result = run(tmp_path, STUDY + "compare = []\n", areas=areas, regions=regions)
    assert set(result.estimates["region"]) == {f"{number:02}" for number in range(1, 122)}


def test_very_many_regions_are_compared_only_on_request(tmp_path, monkeypatch):
    monkeypatch.setattr(checked_study, "MOST_REGIONS_UNASKED", 10)
    with warned("too_many_regions_to_compare"):
        result = run(tmp_path)
    assert result.methods["ols"].isna().all()
    result.write(tmp_path / "out")
    assert run(tmp_path, STUDY + 'compare = ["ols"]\n').methods["ols"].notna().all()


@pytest.mark.parametrize(
    ("owner", "step", "code"),
    [
        (cross_validation, "_regions", "method_failed"),
        (PaperModels, "run", "method_failed"),
        (Posterior, "log_weight", "effective_samples_unknown"),
    ],
)
def test_a_failed_check_or_comparison_keeps_the_fit(tmp_path, monkeypatch, owner, step, code):
    def fail(*_):
        raise MemoryError

    whole = run(tmp_path, CHECKED)
    monkeypatch.setattr(owner, step, fail)
    with warned(code):
        result = run(tmp_path, CHECKED)
    result.write(tmp_path / "out")
    pd.testing.assert_frame_equal(result.estimates, whole.estimates)


@pytest.mark.parametrize(
    ("limit", "value", "code", "advice"),
    [
        ("_MOST_PERIODS", 1, "too_many_periods_to_fit", "Keep fewer"),
        ("_LARGEST_ORDER", 10, "too_many_wide_figures", "fewer groups"),
        ("memory_limit", lambda: 1e8, "not_enough_memory", "Lower draws"),
    ],
)
def test_a_job_past_a_limit_is_refused_by_a_run_a_check_and_a_script(
    tmp_path, monkeypatch, command, limit, value, code, advice
):
    monkeypatch.setattr(limits, limit, value)
    with refused(code):
        run(tmp_path)
    with refused(code):
        si.area_to_point(*small_country()[:2], ["schooling", "jobless"])
    done = command("run", tmp_path / "study.toml", "--check")
    assert done.exit_code != 0
    assert advice in " ".join(done.stderr.split())


def test_the_memory_that_a_fit_needs_grows_with_its_draws(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "memory_limit", lambda: 3e8)
    assert len(run(tmp_path).estimates) == len(small_country()[0])
    with refused("not_enough_memory"):
        run(tmp_path, STUDY.replace("draws = 200", "draws = 100_000"))
