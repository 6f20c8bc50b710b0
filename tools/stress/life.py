"""Running random lives of an archive, and replaying and shortening one that fails."""

import ast
import hashlib
import itertools
import pickle
import random
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from unittest.mock import patch

from albumzip.workers.pool import attempt
from tools.stress.checks import CHECKS, CheckError
from tools.stress.drawing import OPTIONS, RULES, Step, User
from tools.stress.machine import Clock, Machine

OPTIONAL = sorted({*RULES, *CHECKS, *OPTIONS, "now"} - {"pack"})  # what a run can do without
_STEPS_A_LIFE = 30
_MOST_RESULTS = 3000


class InProcess:
    """A pool without the start-up time of workers."""

    count, threads, task_memory, is_local = 1, 1, 1 << 62, True

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        future: Future[Any] = Future()
        result, error = attempt(function, arguments)
        future.set_exception(error) if error else future.set_result(result)
        return future

    def preload(self, module: str, tasks: int) -> None:
        pass


class Remembering(InProcess):
    """A pool that runs each task once. A task carries all its input, and lives share photos."""

    def __init__(self) -> None:
        self._results: dict[bytes, bytes] = {}

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        key = hashlib.sha256(pickle.dumps((function, arguments))).digest()
        if known := self._results.get(key):
            return super().submit(pickle.loads, known)
        future = super().submit(function, *arguments)
        if not future.exception():
            if len(self._results) >= _MOST_RESULTS:
                self._results.clear()
            self._results[key] = pickle.dumps(future.result())
        return future


_POOL = Remembering()
# Tiny photos get parents, a run writes several packs, and a file spans them.
PATCHES = {
    "albumzip.api.open_pool": lambda *_: nullcontext(_POOL),
    "albumzip.packer.routes.table.MIN_LEARNED_BYTES": 3000,
    "albumzip.packer.coding.similar.MIN_LEARNED_BYTES": 3000,
    "albumzip.disk.scan.PART_BYTES": 3000,
    "albumzip.archive.packwriter._FULL_BYTES": 9000,
    "os.fsync": lambda _: None,
}


class LifeError(AssertionError):
    """A life that failed at its last step. The message is a script that `replay` takes."""

    def __init__(self, script: list[Step], cause: Exception) -> None:
        self.script = script
        self.kind = cause.check if isinstance(cause, CheckError) else type(cause).__name__
        reason = str(cause) if isinstance(cause, CheckError) else repr(cause)
        super().__init__("\n".join([*(f"# {n}" for n in reason.splitlines()), *map(str, script)]))


@dataclass
class Tally:
    """How often each rule ran, and how often each state was reached."""

    rules: Counter[str] = field(default_factory=Counter)
    states: Counter[str] = field(default_factory=Counter)


def steps(
    scratch: Path,
    count: int,
    seed: int,
    without: Collection[str] = (),
    on_failure: Callable[[LifeError, int], None] | None = None,
) -> Tally:
    """Run whole lives until there have been this many steps.

    `without` names rules, options and checks to leave out. A failure raises LifeError, unless
    `on_failure` takes it, with the number of steps so far.
    """
    tally = Tally()
    for number in itertools.count():
        if tally.rules.total() >= count:
            break
        chance = random.Random(f"{seed} {number}")
        try:
            with _machine(scratch, without, tally) as machine:
                _run(machine, User(machine, chance, without).steps(_STEPS_A_LIFE), tally)
        except LifeError as error:
            if not on_failure:
                raise
            on_failure(error, tally.rules.total())
    return tally


def replay(scratch: Path, script: Iterable[Step], without: Collection[str] = ()) -> Tally:
    tally = Tally()
    with _machine(scratch, without, tally) as machine:
        _run(machine, script, tally)
    return tally


def parse(text: str) -> list[Step]:
    """The steps of a printed life."""
    script = []
    for line in ast.parse(text).body:
        match line:
            case ast.Expr(ast.Call(ast.Name(rule), [], keywords)):
                script.append(Step(rule, {k.arg: ast.literal_eval(k.value) for k in keywords}))
            case _:
                raise ValueError(f"line {line.lineno} is not a step: {ast.unparse(line)}")
    return script


def shortened(scratch: Path, failure: LifeError, without: Collection[str] = ()) -> LifeError:
    """The same kind of failure, after cutting out the steps that it does not need."""
    for size in (8, 4, 2, 1, 1):
        end = len(failure.script) - 1
        while end > 1:
            start = max(end - size, 1)
            try:
                replay(scratch, failure.script[:start] + failure.script[end:], without)
            except LifeError as error:
                failure = error if error.kind == failure.kind else failure
            end = min(start, len(failure.script) - 1)
    return failure


def _run(machine: Machine, script: Iterable[Step], tally: Tally) -> None:
    done = []
    for step in script:
        done.append(step)
        tally.rules[step.rule] += 1
        try:
            getattr(machine, step.rule)(**step.arguments)
        except Exception as error:
            raise LifeError(done, error) from error


@contextmanager
def _machine(scratch: Path, without: Collection[str], tally: Tally) -> Iterator[Machine]:
    clock, now_ns = Clock(), time.time_ns
    times = {
        "time.time": lambda: now_ns() / 1e9 + clock.ahead,
        "time.time_ns": lambda: now_ns() + clock.ahead * 10**9,
    }
    with ExitStack() as stack:
        for name, value in (PATCHES | times).items():
            stack.enter_context(patch(name, value))
        root = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=scratch))).resolve()
        yield Machine(root, _POOL, clock, without, tally.states)
