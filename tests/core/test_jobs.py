"""Jobs that run side by side."""

import threading
from functools import partial

import joblib
import pytest
from messages import refused

import spatialincome as si
from spatialincome.core.errors import refusal, warn
from spatialincome.core.jobs import run_jobs


def in_reverse(first, second):
    """Run two jobs on threads, so that the second ends before the first begins its work."""
    second_has_ended = threading.Event()

    def waiting():
        assert second_has_ended.wait(30)
        return first()

    def signalling():
        try:
            return second()
        finally:
            second_has_ended.set()

    with joblib.parallel_config("threading", n_jobs=2):
        return run_jobs([waiting, signalling], "Testing", progress=False)


def test_results_and_warnings_come_in_the_order_of_the_jobs():
    def job(count):
        warn("few_regions", count=count)
        return count

    with pytest.warns(si.ResultWarning) as caught:
        assert in_reverse(partial(job, 1), partial(job, 2)) == [1, 2]
    assert [one.message.fields["count"] for one in caught] == [1, 2]


def test_the_first_jobs_error_is_raised_though_another_fails_sooner():
    def job(code):
        raise refusal(code)

    with refused("nothing_to_leave_out"):
        in_reverse(partial(job, "nothing_to_leave_out"), partial(job, "group_without_people"))


@pytest.mark.parametrize(
    ("n_jobs", "are_large", "expected"),
    [(None, False, 2), (3, False, 3), (1, False, 1), (None, True, 1), (3, True, 3)],
)
def test_small_jobs_take_a_thread_for_each_core_unless_told_otherwise(
    n_jobs, are_large, expected, monkeypatch
):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 2)
    together = threading.Barrier(expected, timeout=30)

    def job():
        together.wait()
        return threading.get_ident()

    with joblib.parallel_config(n_jobs=n_jobs):
        assert len(set(run_jobs([job] * 6, "Testing", progress=False, are_large=are_large))) == expected
