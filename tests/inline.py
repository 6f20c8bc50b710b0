"""A pool without workers, which spares a test the start of processes."""

import sys
from concurrent.futures import Future

from albumzip.workers.pool import attempt


class InlinePool:
    """A Pool that runs each task at once in the caller's thread, and notes its function."""

    count, threads, task_memory, is_local = 1, 1, sys.maxsize, True

    def __init__(self):
        self.functions = []

    def submit(self, function, *arguments):
        future = Future()
        self.functions.append(function)
        result, error = attempt(function, arguments)
        if error:
            future.set_exception(error)
        else:
            future.set_result(result)
        return future

    def preload(self, module, tasks):
        """Do nothing, because there is no worker to prepare."""
