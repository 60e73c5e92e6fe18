"""Where tasks run: here, in local processes, or on a Dask cluster."""

import os
import threading
import time
import uuid
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from dataclasses import replace
from typing import Any

import loky

from socwelfare.analysis.studies.cells import Record, Task, failed_task, prepare, run_task
from socwelfare.analysis.studies.environment import differences, versions
from socwelfare.errors import InputError

Outcomes = Generator[tuple[Task, Record], None, None]

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_CONNECT_SECONDS = 30


def _follow_parent(parent: int) -> None:
    """End a worker when its sweep is killed, even in the middle of a task."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _pool(workers: int) -> Any:
    return loky.ProcessPoolExecutor(
        workers, initializer=_follow_parent, initargs=(os.getpid(),), env=_ONE_THREAD
    )


def _until_broken(waiting: deque[Task], workers: int, lost: list[Task]) -> Outcomes:
    """Work through the queue. If a process dies, the tasks under way go to `lost`."""
    pool, running = _pool(workers), dict[Any, Task]()
    try:
        while waiting or running:
            # A lone process gets one task at a time, so that its death has one suspect.
            while waiting and len(running) < 2 * workers - 1:
                running[pool.submit(run_task, waiting[0])] = waiting[0]
                waiting.popleft()
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                outcome = future.result()
                yield running.pop(future), outcome
    except BrokenExecutor:
        lost.extend(running.values())
    finally:
        pool.shutdown(kill_workers=bool(running))


def _one_by_one(task: Task) -> Outcomes:
    """Run a task's policies apart, to find the one that ends its process and save the rest."""
    for key, contender in task.contenders.items():
        part, lost = replace(task, contenders={key: contender}), list[Task]()
        for _, outcome in _until_broken(deque([part]), 1, lost):
            task = replace(task, optimum=outcome["optimum"])
            yield part, outcome
        if lost:
            yield part, failed_task(part, "its worker process died, perhaps for lack of memory")


def locally(tasks: Sequence[Task], workers: int | None) -> Outcomes:
    """Run in so many processes, by default one for each core. Asked for one, run here."""
    if workers == 1 or not tasks:
        yield from ((task, run_task(task)) for task in tasks)
        return
    # Compile once here, and not once in every worker.
    prepare(tasks[0])
    workers = min(workers or loky.cpu_count(), len(tasks))
    waiting = deque(tasks)
    while waiting:
        suspects: list[Task] = []
        yield from _until_broken(waiting, workers, suspects)
        alone = deque(suspects)
        while alone:
            guilty: list[Task] = []
            yield from _until_broken(alone, 1, guilty)
            for task in guilty:
                yield from _one_by_one(task)


_ONE_AT_A_TIME = threading.Lock()


def _run_exclusively(task: Task) -> Record:
    """cvxpy and the random seeds are not safe across the threads of one Dask worker."""
    with _ONE_AT_A_TIME:
        return run_task(task)


def _client(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError("a scheduler needs Dask; run `pip install 'dask[distributed]'`") from None
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address!r}: {error}") from None


def cluster_versions(address: str) -> dict[str, str | None]:
    """The versions on a cluster's workers, which must agree."""
    with _client(address) as client:
        try:
            # A task waits for the first worker, and makes an adaptive cluster start one.
            first: dict[str, str | None] = client.submit(versions, pure=False).result()
        except Exception as error:
            raise InputError(f"the cluster's workers cannot run socwelfare: {error!r}") from None
        for worker, own in client.run(versions, on_error="ignore").items():
            if other := differences(own, first):
                raise InputError(
                    f"the worker {worker} differs from another ({other}); "
                    "start them all from one environment"
                )
    return first


def on_dask(tasks: Sequence[Task], address: str) -> Outcomes:
    """Run on a cluster that exists already. Dask itself moves a lost worker's tasks to others."""
    with _client(address) as client:
        import distributed

        task_of: dict[str, Task] = {}
        finished = distributed.as_completed(loop=client.loop)

        def submit(batch: Sequence[Task]) -> None:
            # Keys of their own keep Dask from merging these calls with another sweep's.
            keys = [f"socwelfare-{uuid.uuid4().hex}" for _ in batch]
            task_of.update(zip(keys, batch, strict=True))
            finished.update(client.map(_run_exclusively, batch, key=keys))

        submit(tasks)
        for future in finished:
            task = task_of.pop(future.key)
            try:
                outcome = future.result()
            except Exception as error:
                if isinstance(error, distributed.KilledWorker) and len(task.contenders) > 1:
                    submit(
                        [replace(task, contenders=dict([own])) for own in task.contenders.items()]
                    )
                    continue
                outcome = failed_task(task, f"{type(error).__name__}: {error}")
            finally:
                future.release()
            yield task, outcome
