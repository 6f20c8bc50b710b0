"""Pack an album on a Dask cluster on loopback, kill a worker meanwhile, and verify the archive."""

import argparse
import tempfile
import threading
import time
from pathlib import Path

import psutil

import albumzip
from tests.clusters import running_cluster, wait_for
from tools.benchmark.measure import photos_in, size_of


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("album", type=Path)
    album = parser.parse_args().album
    with tempfile.TemporaryDirectory() as scratch, running_cluster(Path(scratch, "d")) as cluster:
        halfway, archive = threading.Event(), Path(scratch, "archive")

        def kill() -> None:
            halfway.wait()
            wait_for(lambda: all(cluster.client.processing().values()))
            cluster.processes[1].kill()

        def progress(done: int, total: int) -> None:
            if 2 * done > total:
                halfway.set()

        def busy() -> tuple[float, float]:
            return time.process_time(), sum(
                psutil.Process(cluster.processes[0].pid).cpu_times()[:2]
            )

        # Loading this module is no cost of a photo.
        from albumzip.packer.coding import lossy_batch  # noqa: F401

        threading.Thread(target=kill, daemon=True).start()
        before = busy()
        report = albumzip.pack(album, archive, scheduler=cluster.address, progress=progress)
        client, scheduler = (now - then for now, then in zip(busy(), before, strict=True))
        checked = albumzip.open_archive(archive).verify(album, scheduler=cluster.address)
        assert report.ok and not report.warnings and len(cluster.client.nthreads()) == 1
        assert checked.ok and checked.files == len(photos_in(album))
    megabytes = size_of(album) / 1e6
    print(
        f"{checked.files} photos verify. CPU seconds for each MB of photos: "
        f"albumzip {client / megabytes:.3f}, the scheduler {scheduler / megabytes:.3f}"
    )


if __name__ == "__main__":
    main()
