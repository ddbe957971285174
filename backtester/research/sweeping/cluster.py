"""Cells on a Dask cluster."""

import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext, suppress
from itertools import islice
from pathlib import Path
from typing import Any

from backtester.errors import ConfigError
from backtester.research.sweeping.inputs import framework_digest
from backtester.research.sweeping.worker import DIED, Outcome, Outcomes, Task, run_cell, unload

_FEWEST_SENT = 64  # ahead of their results. Not all at once: a cell's parameters may be large


def require_dask() -> None:
    try:
        import distributed  # noqa: F401
    except ImportError:
        raise ConfigError('--dask: needs Dask. Run: pip install "dask[distributed]"') from None


def run_on_dask(scheduler: Any, tasks: Iterator[Task], held: Path | None) -> Outcomes:
    """`scheduler` is an address, a cluster, or a client, which is left open."""
    from distributed import KilledWorker, as_completed

    with _connected(scheduler) as client:
        address = scheduler if isinstance(scheduler, str) else client.scheduler.address
        _require_same_framework(client, address)
        numbers: dict[Any, int] = {}
        finished = as_completed(loop=client.loop)
        # As a task and not scattered, so that it outlives the workers that hold it.
        data = held and _submit(client, bytes, held.read_bytes())

        def send_more() -> None:
            room = max(_FEWEST_SENT, 2 * threads) - len(numbers)
            for task in islice(tasks, room):
                numbers[future := _submit(client, run_cell, task, data)] = task.number
                finished.add(future)

        threads = sum(client.nthreads().values())
        try:
            send_more()
            for future in finished:
                number = numbers.pop(future)
                try:
                    outcome = future.result()
                except KilledWorker:
                    outcome = Outcome(number, error=DIED)
                except Exception as error:
                    raise ConfigError(
                        f"--dask {address}: the cluster failed ({type(error).__name__}: {error}). "
                        "Finished cells are kept: run the same command again."
                    ) from None
                send_more()
                yield outcome
        finally:
            with suppress(Exception):  # the cluster may be gone
                client.cancel(list(numbers))
        client.run(unload, on_error="ignore")


def _submit(client: Any, *call: Any) -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(*call, pure=False)


def _connected(scheduler: Any) -> AbstractContextManager[Any]:
    from distributed import Client

    if isinstance(scheduler, Client):
        return nullcontext(scheduler)
    try:
        return Client(scheduler, set_as_default=False)  # type: ignore[no-any-return]
    except (OSError, ValueError, TypeError) as error:
        raise ConfigError(
            f"--dask {scheduler}: cannot reach a scheduler ({error}). Give the address that "
            "'dask scheduler' prints."
        ) from None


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
