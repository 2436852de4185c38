"""Independent jobs, through joblib: on threads, unless the user has chosen a backend such as a Dask cluster."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from spatialincome.core.errors import InputError, held_warnings, warn_with
from spatialincome.core.progress import advance_outer_bar, bar, track
from spatialincome.core.text.messages import Message
from spatialincome.core.threads import single_thread

Made = TypeVar("Made")
_MOST_THREADS = 4  # each job needs its own memory, and Python's lock lets few more run at once


def usual_threads() -> int:
    from joblib import cpu_count

    return int(min(cpu_count(), _MOST_THREADS))


def run_jobs(
    jobs: Sequence[Callable[[], Made]], description: str, progress: bool = True, *, are_large: bool = False
) -> list[Made]:
    """Return each job's result. Their warnings are raised here, in the jobs' order, wherever they ran.

    Large jobs take turns, unless the user has chosen otherwise. On threads they need more memory, and end no sooner.
    """
    from joblib import Parallel, delayed
    from joblib.parallel import get_active_backend

    backend = get_active_backend(prefer="threads")[0]
    chosen = get_active_backend()[1]  # asked with a preference, joblib says 1 whatever the user chose
    on_threads = getattr(backend, "uses_threads", False)
    if len(jobs) < 2 or (are_large and on_threads and not chosen):
        return [job() for job in track(jobs, description, len(jobs), progress)]
    usual = usual_threads() if on_threads else -1
    parallel = Parallel(n_jobs=chosen or usual, prefer="threads", batch_size=1)
    with single_thread(), bar(description, len(jobs), progress):  # the jobs take the cores that algebra would
        outcomes = parallel(delayed(_with_its_warnings)(job) for job in jobs)
    for result, messages in outcomes:
        for message in messages:
            warn_with(message)
        if isinstance(result, InputError):
            raise result
    return [result for result, _ in outcomes]


def _with_its_warnings(job: Callable[[], Made]) -> tuple[Made | InputError, list[Message]]:
    with held_warnings() as messages:
        try:
            return job(), messages
        except InputError as error:  # so that the first job's is raised, whichever fails first
            return error, messages
        finally:
            advance_outer_bar()
