"""Code pairs of photos for real, and print what the planner saw beside what it cost.

The table in albumzip/plan/costs.py is read off these points. Give photos two by two:
parent, child, parent, child.
"""

import argparse
from pathlib import Path

import cv2

from albumzip.packer.coding.parents import describe_file
from albumzip.packer.routes.hevc import code_from_parent
from albumzip.packer.routes.job import Job, ParentCandidate
from albumzip.packer.routes.table import code_file
from albumzip.photo.parsed import Parsed
from albumzip.plan.costs import aligned_arcs
from albumzip.settings import Effort, Floor, Settings


def measure(parent: bytes, child: bytes, quality: float) -> str:
    """Code the child from the parent, and describe its planned and real share of the cost."""
    settings = Settings(Floor(quality))
    first, second = describe_file(parent, settings), describe_file(child, settings)
    arcs = first and second and aligned_arcs(first, second)
    coded_parent, alone = code_file(parent, settings).content, code_file(child, settings)
    if not arcs or not coded_parent.picture or not alone.intra:
        return "no arc"
    # The highest effort turns down the fewest P pictures unseen.
    eager = Settings(Floor(quality), effort=Effort.BEST)
    content = code_from_parent(
        Job(Parsed.of(child), eager),
        alone,
        ParentCandidate(coded_parent.key, coded_parent, arcs[0].homography, True),
    )
    if not content or not content.picture:
        return f"SAD share {arcs[0].sad_share:.2f}, no gain"
    share = len(content.picture.data) / alone.intra.size
    return f"SAD share {arcs[0].sad_share:.2f}, byte share {share:.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", type=Path, nargs="+")
    parser.add_argument("--quality", type=float, default=80)
    args = parser.parse_args()
    cv2.setNumThreads(1)
    for parent, child in zip(args.photos[::2], args.photos[1::2], strict=True):
        result = measure(parent.read_bytes(), child.read_bytes(), args.quality)
        print(f"{parent.name} -> {child.name}: {result}", flush=True)


if __name__ == "__main__":
    main()
