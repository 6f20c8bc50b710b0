"""Running a target under atheris, from a corpus of seeds."""

import sys
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

import atheris


def fuzz(target: Callable[[bytes], None], seeds: Iterable[bytes], options: list[str]) -> None:
    """Fuzz a target until it fails, or until libFuzzer's `options` end the run."""
    with tempfile.TemporaryDirectory() as corpus:
        for number, seed in enumerate(seeds):
            Path(corpus, str(number)).write_bytes(seed)
        atheris.Setup([sys.argv[0], corpus, "-timeout=30", *options], target)
        atheris.Fuzz()
