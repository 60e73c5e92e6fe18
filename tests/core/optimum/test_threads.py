import threading

import pytest

from socwelfare.optimum import threads


def test_an_interrupt_stops_the_other_threads(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 2)
    stop = threading.Event()

    def work(piece):
        if piece == 0:
            raise KeyboardInterrupt
        stop.wait(900)

    with pytest.raises(KeyboardInterrupt):
        threads.in_parallel(work, [0, 1], stop)
    assert stop.is_set()


def test_the_threads_keep_to_the_cores_that_loky_counts(monkeypatch):
    # It reads the cgroup's quota, which a test cannot set.
    monkeypatch.setattr("loky.cpu_count", lambda: 37)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    assert threads.thread_count() == 37


def test_an_error_in_another_thread_reaches_the_caller(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 2)
    caller, stop = threading.get_ident(), threading.Event()

    def work(piece):
        if threading.get_ident() != caller:
            raise MemoryError
        stop.wait()

    with pytest.raises(MemoryError):
        threads.in_parallel(work, [0, 1], stop)


def test_a_sweeps_worker_keeps_to_one_thread(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert threads.in_parallel(lambda _: threading.get_ident(), "ab") == [threading.get_ident()] * 2
