"""Run the trials at length."""

import argparse
import logging
import sys
import tempfile
import time
from pathlib import Path

from tools.stress import faults, life


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=10_000)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--offload-kills", type=int, default=0)
    parser.add_argument("--flips", type=int, default=1000)
    parser.add_argument("--sectors", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--without",
        nargs="+",
        default=[],
        choices=life.OPTIONAL,
        metavar="NAME",
        help=f"rules and checks for the state machine to leave out: {', '.join(life.OPTIONAL)}",
    )
    parser.add_argument("--keep-going", action="store_true", help="go on after a life that fails")
    parser.add_argument("--shorten", action="store_true", help="cut a failing life to its core")
    parser.add_argument(
        "--replay", type=argparse.FileType(), metavar="FILE", help="run only this printed life"
    )
    args = parser.parse_args()
    if args.replay or args.steps:
        with tempfile.TemporaryDirectory() as scratch:
            if not _lives_pass(Path(scratch), args):
                sys.exit(1)
    for trial, count in (
        (faults.sectors, args.sectors),
        (faults.flips, args.flips),
        (faults.kills, args.kills),
        (faults.offload_kills, args.offload_kills),
    ):
        if count and not args.replay:
            with tempfile.TemporaryDirectory() as scratch:
                tally = trial(Path(scratch), count, args.seed)
            print(trial.__name__, dict(sorted(tally.items())), flush=True)


def _lives_pass(scratch: Path, args: argparse.Namespace) -> bool:
    failures, start = [], time.monotonic()
    logging.getLogger("albumzip").setLevel(logging.ERROR)  # warnings would bury the lives

    def failed(error: life.LifeError, steps: int) -> None:
        failures.append(error)
        shown = life.shortened(scratch, error, args.without) if args.shorten else error
        print(
            f"\n# Failed after {steps} steps. Save these lines for --replay.\n{shown}", flush=True
        )
        if not args.keep_going:
            raise SystemExit(1) if isinstance(error.__cause__, AssertionError) else error.__cause__

    if args.replay:
        try:
            tally = life.replay(scratch, life.parse(args.replay.read()), args.without)
        except life.LifeError as error:
            failed(error, len(error.script))
            return False
    else:
        tally = life.steps(scratch, args.steps, args.seed, args.without, failed)
    print(f"\n{tally.rules.total()} steps in {time.monotonic() - start:.0f} s", end=", ")
    print(f"{len(failures)} lives failed\nrules", dict(sorted(tally.rules.items())))
    print("states", dict(sorted(tally.states.items())), flush=True)
    return not failures


if __name__ == "__main__":
    main()
