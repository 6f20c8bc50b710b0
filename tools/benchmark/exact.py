"""Measure what the learned coder's model, its tuning and its parents each earn in exact mode."""

import argparse
import tempfile
from contextlib import ExitStack, nullcontext
from pathlib import Path
from unittest.mock import patch

import albumzip
from tools.benchmark.measure import geometric_mean
from tools.stress.life import InProcess


def share(album: Path, variant: str) -> float:
    """Pack an album exactly, and return its size over the originals'.

    The variants add one feature each: "fast", "model", "tuned", and "all", which has parents too.
    """
    from albumzip.codec.learned.coder import LearnedCoder

    patches = {"albumzip.api.open_pool": lambda *_: nullcontext(InProcess())}
    if variant in ("model", "tuned"):
        patches["albumzip.codec.learned.coder.LearnedCoder.study"] = (
            lambda coder, *_, real=LearnedCoder.study: real(coder)
        )
    if variant == "model":
        patches["albumzip.codec.learned.training.tuned"] = lambda *_: b""
    with ExitStack() as stack, tempfile.TemporaryDirectory() as archive:
        for name, value in patches.items():
            stack.enter_context(patch(name, value))
        effort = "fast" if variant == "fast" else "default"
        report = albumzip.pack(album, archive, exact=True, effort=effort, parity=0)
    return report.stored_bytes / report.original_bytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("albums", type=Path)
    parser.add_argument("--variants", nargs="+", default=["fast", "model", "tuned", "all"])
    args = parser.parse_args()
    for variant in args.variants:
        shares = [share(album, variant) for album in sorted(args.albums.iterdir())]
        print(variant, *(f"{each:.3f}" for each in (*shares, geometric_mean(shares))), flush=True)


if __name__ == "__main__":
    main()
