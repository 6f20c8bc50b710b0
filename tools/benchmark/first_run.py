"""Time a first `pack`, with no compiled code, beside that of another albumzip."""

import argparse
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def _children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def packed(command: list[str], folder: Path, flags: list[str]) -> dict[str, float]:
    """Pack `folder`/photos with the cache `folder`/cache, and return the seconds by name.

    `line` is the wait for the first line, and `notice` for the one that says albumzip is preparing.
    """
    shutil.rmtree(folder / "archive", ignore_errors=True)
    command = [*command, "pack", str(folder / "photos"), "-o", str(folder / "archive"), *flags]
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(folder / "cache")}
    cpu, start = _children_cpu(), time.perf_counter()
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as process:
        lines = [(time.perf_counter() - start, line) for line in process.stderr or ()]
    if process.returncode:
        raise RuntimeError(f"{command} failed:\n{''.join(line for _, line in lines)}")
    row = {"cpu": _children_cpu() - cpu, "wall": time.perf_counter() - start, "line": lines[0][0]}
    notices = [seconds for seconds, line in lines if line.startswith("Preparing")]
    return row | ({"notice": notices[0]} if notices else {})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", help="the other albumzip program")
    parser.add_argument("photos", type=Path, nargs="+", help="a few small JPEGs")
    parser.add_argument("--flags", default="", help="for pack, as in --flags=--exact")
    parser.add_argument("--rounds", type=int, default=3, help="the programs take turns")
    parser.add_argument("--again", action="store_true", help="also time a second pack")
    args = parser.parse_args()
    programs = {"other": [args.other], "this": [sys.executable, "-m", "albumzip"]}
    least = dict.fromkeys(programs, float("inf"))  # other work on the machine only adds time
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "photos").mkdir()
        for photo in args.photos:
            shutil.copy(photo, folder / "photos")
        for _ in range(args.rounds):
            rows = {}
            for program, command in programs.items():
                shutil.rmtree(folder / "cache", ignore_errors=True)
                for run in ("first", "second")[: 1 + args.again]:
                    row = rows[program, run] = packed(command, folder, args.flags.split())
                    print(program, run, *(f"{k} {v:.2f}" for k, v in row.items()), sep="  ")
                least[program] = min(least[program], rows[program, "first"]["cpu"])
    print(f"The first pack takes {least['this'] / least['other']:.2f} of the other's CPU time.")


if __name__ == "__main__":
    main()
