"""Which of the local processes gets a task, and when another one starts."""

import os
import time

import pytest

from albumzip.workers import local
from albumzip.workers.local import Workers
from albumzip.workers.pool import WorkerCrashError


def test_short_tasks_share_the_worker_that_was_planned(monkeypatch):
    monkeypatch.setattr(local, "_GRACE", 100)
    with Workers(2) as workers:
        workers.preload("json", 1)
        futures = [workers.submit(os.getpid) for _ in range(6)]
        assert len({future.result() for future in futures}) == 1


def test_a_long_task_does_not_hold_up_the_next_nor_does_a_crash():
    with Workers(2) as workers:
        workers.preload("json", 1)
        workers.submit(os.getpid).result()
        long = workers.submit(time.sleep, 1000)
        with pytest.raises(WorkerCrashError):
            workers.submit(os._exit, 1).result()
        assert workers.submit(os.getpid).result() and not long.done()
