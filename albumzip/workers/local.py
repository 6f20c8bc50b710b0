"""A pool of worker processes in which a crash costs one task.

The standard library's pool fails every task when one worker dies, and imports the caller's
main module again, which an unguarded script does not survive.
"""

import gc
import importlib
import logging
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import IO, Any, TypeVar

from albumzip.errors import AlbumzipError
from albumzip.jit import notice
from albumzip.jit.collector import collector_paused
from albumzip.system import core_count, free_memory
from albumzip.workers.pool import ONE_THREAD, WorkerCrashError, attempt

T = TypeVar("T")

_MOST_THREADS = 8
_WORKER_BYTES = 400 << 20  # with the libraries loaded and nothing to do
_GRACE = 0.4  # seconds to wait for a busy worker, which is less than starting another takes


def worker_count(jobs: int | None, task_bytes: int = 0) -> int:
    """The number of workers: `jobs` if given, or as many as both the cores and the memory allow."""
    if jobs is not None:
        if jobs < 1:
            raise AlbumzipError(f"jobs must be at least 1, not {jobs}")
        return jobs
    return max(1, min(core_count(), free_memory() // (2 * _WORKER_BYTES + task_bytes)))


class Workers:
    """A Pool of local processes, which start when they are first needed.

    A task must be a function of an importable module.
    """

    is_local = True

    def __init__(self, count: int) -> None:
        self.count, self.threads = count, min(count, _MOST_THREADS)
        self._threads = ThreadPoolExecutor(count)
        self._change = threading.Condition()
        self._processes: list[subprocess.Popen[bytes]] = []
        self._idle: list[subprocess.Popen[bytes]] = []
        self._loading = 0  # workers that are importing a module for `preload`
        self._closed = self._is_planned = False

    @property
    def task_memory(self) -> int:
        return int(0.85 * free_memory()) - self.count * _WORKER_BYTES // 2

    def submit(self, function: Callable[..., T], *arguments: Any) -> Future[T]:
        return self._threads.submit(self._run, function, arguments)

    def preload(self, module: str, tasks: int) -> None:
        """Have the workers for this many tasks start and import a module in the background.

        Further workers then start only for a task that has waited a moment in vain.

        The packer's modules always run compiled code, so on a first run the user is told now of the
        wait. Other notices come from the workers, once they compile.
        """
        if module.startswith("albumzip.packer.") and notice.is_first_run():
            notice.say_preparing()
        self._is_planned = True
        for _ in range(min(tasks, self.count)):
            self._threads.submit(self._preload, module)

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *_: object) -> None:
        with self._change:
            self._closed = True
            self._change.notify_all()
        for process in self._processes:
            process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes:
            with suppress(OSError):
                process.__exit__(None, None, None)
            process.wait()

    def _preload(self, module: str) -> None:
        with self._change:
            self._loading += 1
        try:
            self._run(_load, (module,), may_wait=False)
        finally:
            with self._change:
                self._loading -= 1
                self._change.notify_all()

    def _run(
        self, function: Callable[..., T], arguments: tuple[Any, ...], may_wait: bool = True
    ) -> T:
        """Run a task in a free process, and once more in a new process if that one dies."""
        for is_retry in (False, True):  # the first death may be none of the task's doing
            process = self._started() if is_retry else self._take(may_wait)
            assert process.stdin and process.stdout
            try:
                pickle.dump((function, arguments), process.stdin)
                process.stdin.flush()
                result, error = _answer(process.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                process.kill()
                process.wait()
                continue
            finally:
                self._release(process)
            if error:
                raise error
            return result
        raise WorkerCrashError(f"a worker crashed (status {process.returncode})")

    def _take(self, may_wait: bool) -> subprocess.Popen[bytes]:
        """The free process that ran last, since it has the most code loaded, or else a new one."""
        with self._change:
            if may_wait and self._is_planned:
                self._change.wait_for(lambda: self._idle or self._closed or not self._loading)
                self._change.wait_for(lambda: self._idle or self._closed, _GRACE)
            while self._idle and not self._closed:
                if (process := self._idle.pop()).poll() is None:
                    return process
            return self._started()

    def _release(self, process: subprocess.Popen[bytes]) -> None:
        with self._change:
            if process.poll() is None:
                self._idle.append(process)
                self._change.notify_all()

    def _started(self) -> subprocess.Popen[bytes]:
        """A new worker process, unless the pool is closed."""
        with self._change:
            if self._closed:
                raise WorkerCrashError("the workers were stopped")
            self._processes.append(_start())
            return self._processes[-1]


def _answer(stream: IO[bytes]) -> Any:
    """Read a task's result and error. Notices that the worker sends before them are logged."""
    while isinstance(answer := pickle.load(stream), str):
        notice.LOG.info("%s", answer)
    return answer


class _Relay(logging.Handler):
    """Sends a worker's notices to its parent, which waits for the running task's answer."""

    def __init__(self, answers: IO[bytes]) -> None:
        super().__init__()
        self._answers = answers

    def emit(self, record: logging.LogRecord) -> None:
        self._answers.write(pickle.dumps(record.getMessage()))
        self._answers.flush()


def _load(module: str) -> None:
    """Import a module. What it creates stays for good, so the collector need not search it."""
    if module not in sys.modules:
        with collector_paused():
            importlib.import_module(module)
            gc.freeze()


def _start() -> subprocess.Popen[bytes]:
    """Start a worker process that reads tasks from its standard input."""
    # Without these, glibc hands every freed strip of the metric back to the kernel.
    keep_memory = {
        "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
        "MALLOC_TRIM_THRESHOLD_": str(128 << 20),
    }
    path = os.pathsep.join(os.path.abspath(folder) for folder in sys.path)
    return subprocess.Popen(
        [
            sys.executable,
            "-P",
            "-c",
            f"import gc; gc.disable(); from {__name__} import serve; serve()",
        ],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,  # codecs chatter there; errors come back as exceptions
        env={**os.environ, **ONE_THREAD, **keep_memory, "PYTHONPATH": path},
    )


def serve() -> None:
    """The main loop of a worker: read pickled tasks, run them, and write their results.

    The worker ends as soon as its parent process does, even in the middle of a task.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.freeze()
    gc.enable()  # `_start` has turned it off for the imports
    questions, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    # On Windows, a read that waits on descriptor 0 blocks the loading of NumPy (its issue 24290).
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    notice.LOG.addHandler(_Relay(answers))
    notice.LOG.setLevel(logging.INFO)
    tasks: queue.SimpleQueue[tuple[Callable[..., object], tuple[object, ...]]] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                tasks.put(pickle.load(questions))
        finally:
            os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        answers.write(pickle.dumps(attempt(*tasks.get())))
        answers.flush()
