"""Where tasks run: here, in local processes, or on a Dask cluster."""

import gc
import os
import pkgutil
import threading
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from typing import Any, Self, TypeVar, cast

import loky

from socwelfare.analysis.studies.cells import Record, Task, failed_task, prepare, run_task
from socwelfare.analysis.studies.environment import differences, versions
from socwelfare.analysis.studies.user_values import UserValue
from socwelfare.errors import InputError

Outcomes = Generator[tuple[Task, Record], None, None]
Value = TypeVar("Value")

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


@cache
def _freeze_imports() -> None:
    """Going through the imported modules for garbage would take a tenth of a worker's time."""
    gc.freeze()


def _with_warnings(work: Callable[[], Value]) -> tuple[Value, list[Warning | str]]:
    _freeze_imports()
    with warnings.catch_warnings(record=True) as caught:
        return work(), [warning.message for warning in caught]


class SharedPool:
    """Local processes that serve several sweeps and other work, so that each starts only once.

    Asked for one worker, it has no process, and work is done here.
    """

    def __init__(self, workers: int | None) -> None:
        self.workers: int = workers or loky.cpu_count()
        self.executor = _pool(self.workers) if self.workers > 1 else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *details: object) -> None:
        if self.executor:
            self.executor.shutdown(kill_workers=failure is not None)

    def start(self, work: Callable[[], Value]) -> Callable[[], Value]:
        """Hand out work, and give a function that waits for its value and repeats its warnings.

        If any process dies first, that function does the work here.
        """
        if not self.executor:
            return work
        try:
            future = self.executor.submit(_with_warnings, work)
        except BrokenExecutor:
            return work

        def finish() -> Value:
            try:
                value, caught = future.result()
            except BrokenExecutor:
                return work()
            for warning in caught:
                warnings.warn(warning, stacklevel=2)
            return cast(Value, value)

        return finish


def _until_broken(
    waiting: deque[Task], workers: int, lost: list[Task], shared: Any = None
) -> Outcomes:
    """Work through the queue. If a process dies, the tasks under way go to `lost`."""
    pool, running = shared or _pool(workers), dict[Any, Task]()
    try:
        while waiting or running:
            while waiting and len(running) < 2 * workers - 1:
                running[pool.submit(run_task, waiting[0])] = waiting[0]
                waiting.popleft()
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                outcome = future.result()
                yield running.pop(future), outcome
    except BrokenExecutor:
        lost.extend(running.values())
    finally:
        if not shared:
            pool.shutdown(kill_workers=bool(running))


def _one_by_one(task: Task, run_alone: Callable[[Task], Record | None]) -> Outcomes:
    """Run a task's policies apart, to find the one that ends its process and save the rest.

    `run_alone` gives a task's outcome, or None if its process died.
    """
    for key, spec in task.policies.items():
        part = replace(task, policies={key: spec})
        died = failed_task(part, "its worker process died, perhaps for lack of memory")
        outcome = run_alone(part) or died
        task = replace(task, optimum=outcome["optimum"])
        yield part, outcome


@contextmanager
def _lone_process() -> Iterator[Callable[[Task], Record | None]]:
    """Run one task at a time, so that a death has one suspect. It gives None, and a new process."""
    pool = _pool(1)

    def run_alone(task: Task) -> Record | None:
        nonlocal pool
        try:
            return cast(Record, pool.submit(run_task, task).result())
        except BrokenExecutor:
            pool.shutdown()
            pool = _pool(1)
            return None

    try:
        yield run_alone
    finally:
        pool.shutdown(kill_workers=True)


def locally(tasks: Sequence[Task], workers: int | SharedPool | None) -> Outcomes:
    """Run in so many processes, by default one for each core. Asked for one, run here."""
    shared = None
    if isinstance(workers, SharedPool):
        shared, workers = workers.executor, workers.workers
    if workers == 1 or not tasks:
        yield from ((task, run_task(task)) for task in tasks)
        return
    # Compile once here, and not once in every worker.
    prepare(tasks[0])
    workers = min(workers or loky.cpu_count(), len(tasks))
    waiting = deque(tasks)
    while waiting:
        suspects: list[Task] = []
        yield from _until_broken(waiting, workers, suspects, shared)
        if suspects:
            with _lone_process() as run_alone:
                for task in suspects:
                    yield from _one_by_one(task, run_alone)
        shared = None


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


def _other_python(client: Any) -> str:
    """Which of a cluster's processes has another Python. Dask reports that without pickling."""
    reported = client.get_versions()
    processes = {f"the worker {address}": host for address, host in reported["workers"].items()}
    for name, process in (processes | {"the scheduler": reported["scheduler"]}).items():
        there, here = (
            ".".join(str(version).split(".")[:2])
            for version in (process["host"]["python"], versions()["python"])
        )
        if there != here:
            return f"{name} runs Python {there}, and this process {here}"
    return ""


def _require_portable(client: Any, task: Task, user_values: Iterable[UserValue]) -> None:
    """Pickled code never carries over to another Python, and other objects do not always."""
    if not (other := _other_python(client)):
        return
    advice = "start the cluster and the sweep with the same Python"
    for user_value in user_values if other.startswith("the worker") else ():
        if user_value.holds_bytecode():
            raise InputError(
                f"{other}, so {user_value.label} cannot be sent there; {advice}, "
                "or name your code as module:name"
            )
    try:
        client.submit(bool, task, pure=False).result()
    except Exception as error:
        raise InputError(
            f"{other}, and cannot unpack a task ({type(error).__name__}); {advice}"
        ) from None


def cluster_versions(
    address: str, task: Task, user_values: Iterable[UserValue]
) -> dict[str, str | None]:
    """The versions on a cluster's workers, once it is known to take tasks like this one."""
    with _client(address) as client:
        try:
            client.run_on_scheduler(pkgutil.resolve_name, f"{__name__}:__name__")
        except Exception as error:
            raise InputError(
                f"the scheduler cannot import socwelfare ({error!r}); install it there too, "
                "since a scheduler unpacks the tasks that it hands out"
            ) from None
        try:
            # A task waits for the first worker, and makes an adaptive cluster start one.
            first: dict[str, str | None] = client.submit(versions, pure=False).result()
        except Exception as error:
            raise InputError(f"the cluster's workers cannot run socwelfare: {error!r}") from None
        if first["source"] != versions()["source"]:
            raise InputError(
                "the cluster's workers have another socwelfare than this process; install the "
                "same one everywhere, and start the workers again"
            )
        for worker, theirs in client.run(versions, on_error="return").items():
            if isinstance(theirs, ImportError):
                raise InputError(f"the worker {worker} cannot run socwelfare: {theirs!r}")
            if isinstance(theirs, dict) and (other := differences(theirs, first)):
                raise InputError(
                    f"the worker {worker} differs from another ({other}); "
                    "start them all from one environment"
                )
        _require_portable(client, task, user_values)
    return first


def _submit(client: Any, tasks: Sequence[Task]) -> dict[Any, Task]:
    # Keys of their own keep Dask from merging these calls with another sweep's.
    keys = [f"socwelfare-{uuid.uuid4().hex}" for _ in tasks]
    return dict(zip(client.map(_run_exclusively, tasks, key=keys), tasks, strict=True))


def _outcome(future: Any, task: Task) -> Record | None:
    """None if workers died under the task."""
    from distributed import KilledWorker

    try:
        return dict(future.result())
    except KilledWorker:
        return None
    except Exception as error:
        return failed_task(task, f"{type(error).__name__}: {error}")
    finally:
        future.release()


def _alone_on(client: Any, task: Task) -> Record | None:
    (future,) = _submit(client, [task])
    return _outcome(future, task)


def on_dask(tasks: Sequence[Task], address: str) -> Outcomes:
    """Run on a cluster that exists already. Dask itself moves a lost worker's tasks to others."""
    if not tasks:
        return
    with _client(address) as client:
        from distributed import as_completed

        running, suspects = _submit(client, tasks), []
        for future in as_completed(list(running), loop=client.loop):
            task = running.pop(future)
            if outcome := _outcome(future, task):
                yield task, outcome
            else:
                suspects.append(task)
        # Dask also blames the tasks that only waited on a worker when it died.
        for task in suspects:
            yield from _one_by_one(task, partial(_alone_on, client))
