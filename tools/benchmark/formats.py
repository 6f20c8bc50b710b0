"""Pack folders of HEIC, PNG or TIFF files, check what comes back, and compare with xz."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pillow_heif

import albumzip
from tools.benchmark.codecs import ALBUMZIP
from tools.benchmark.measure import by_xz, cost_of, quality, shown, size_of


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    pillow_heif.register_heif_opener()
    for folder in parser.parse_args().folders:
        with tempfile.TemporaryDirectory() as scratch:
            archive, back = Path(scratch, "archive"), Path(scratch, "back")
            flags = "--lossy-heic", "--parity", 0, "--jobs", 1
            cost = cost_of(*ALBUMZIP, "pack", folder, "-o", archive, *flags)
            assert albumzip.open_archive(archive).extract(back, jobs=1).ok
            pixels, scores, size = 0, [100.0], size_of(archive / "packs")
            for path in folder.iterdir():
                original, restored = shown(path), back / path.name
                pixels += original[..., 0].size
                assert restored.stat().st_size <= path.stat().st_size
                if restored.read_bytes() != path.read_bytes():
                    scores.append(quality(original, shown(restored))[0])
        xz_size, xz_cpu = np.sum([by_xz(path.read_bytes()) for path in folder.iterdir()], axis=0)
        print(
            f"{folder.name}: {size:,} bytes, {size / size_of(folder):.3f} of the originals, "
            f"{1e6 * cost.cpu / pixels:.2f} CPU seconds per MP, {cost.peak_mb:.0f} MB, "
            f"{len(scores) - 1} lossy, lowest score {min(scores):.2f}; "
            f"xz {xz_size / size_of(folder):.3f} and {1e6 * xz_cpu / pixels:.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
