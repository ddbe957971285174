"""Where cells run: in this process, on local cores, or on a Dask cluster."""

import os
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from functools import cache, partial
from typing import Any

from backtester.errors import ConfigError
from backtester.research.sweeping.inputs import framework_digest
from backtester.research.sweeping.worker import Outcome, Task, run_cell, unload

Outcomes = Generator[Outcome, None, None]  # in the order in which they finish
Executor = Callable[[Sequence[Task]], Outcomes]
DIED = "Its process died, perhaps for lack of memory or from a crash in native code."


def local(workers: int | None) -> Executor:
    return partial(_run_locally, workers)


def on_dask(address: str) -> Executor:
    try:
        import distributed  # noqa: F401
    except ImportError:
        raise ConfigError('--dask: needs Dask. Run: pip install "dask[distributed]"') from None
    return partial(_run_on_dask, address)


def _run_locally(workers: int | None, tasks: Sequence[Task]) -> Outcomes:
    import joblib

    workers = min(workers or joblib.cpu_count(), max(len(tasks), 2))
    if workers == 1:
        yield from map(run_cell, tasks)
        return
    unload()
    left = {task.number: task for task in tasks}
    while left:
        try:
            for outcome in _in_processes(list(left.values()), workers):
                del left[outcome.number]
                yield outcome
        except BrokenExecutor:
            # One death ends the whole pool. Alone, each cell that was under way shows if it is why.
            for number in list(left)[: 2 * workers]:
                try:
                    yield from _in_processes([left.pop(number)], workers)
                except BrokenExecutor:
                    yield Outcome(number, error=DIED)


def _in_processes(tasks: Sequence[Task], workers: int) -> Iterator[Outcome]:
    from joblib import Parallel, delayed

    pool = Parallel(workers, backend="loky", return_as="generator_unordered", batch_size=1)
    return pool(delayed(_run_as_child)(task) for task in tasks)


def _run_as_child(task: Task) -> Outcome:
    _end_with_parent()
    return run_cell(task)


@cache
def _end_with_parent() -> None:
    """After kill -9 of the sweep, its workers would otherwise hold their memory for minutes."""

    def wait(parent: int) -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=wait, args=(os.getppid(),), daemon=True).start()


def _run_on_dask(address: str, tasks: Sequence[Task]) -> Outcomes:
    from distributed import Client, KilledWorker, as_completed

    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConfigError(
            f"--dask {address}: cannot reach a scheduler ({error}). Give the address that "
            "'dask scheduler' prints."
        ) from None
    with client:
        _require_same_framework(client, address)
        numbers = {
            client.submit(run_cell, task, pure=False, priority=-place): task.number
            for place, task in enumerate(tasks)
        }
        for future in as_completed(numbers, loop=client.loop):
            number = numbers.pop(future)
            try:
                yield future.result()
            except KilledWorker:
                yield Outcome(number, error=DIED)
            except Exception as error:
                raise ConfigError(
                    f"--dask {address}: the cluster failed ({type(error).__name__}: {error}). "
                    "Finished cells are kept: run the same command again."
                ) from None
        client.run(unload, on_error="ignore")


def _require_same_framework(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=60)
    except TimeoutError:
        raise ConfigError(
            f"--dask {address}: has had no workers for a minute. Start some with 'dask worker'."
        ) from None
    for worker, theirs in client.run(framework_digest, on_error="return").items():
        if theirs != framework_digest():
            raise ConfigError(
                f"--dask {address}: the worker at {worker} does not have this version of "
                "volbacktest. Install the same one there, and restart the worker."
            )
