import threading

import pytest

import albumzip
from albumzip.packer.coding import batches
from albumzip.workers.dask import DaskPool
from albumzip.workers.overlap import overlapped
from albumzip.workers.pool import PoolLostError
from tests import photos
from tests.clusters import running_cluster, wait_for
from tests.operations.test_verify import flip
from tests.serving import serving

FILES = {f"{n}.jpg": photos.jpeg(photos.scene(160 + 16 * n, 128)) for n in range(6)}


@pytest.fixture
def cluster(tmp_path):
    with running_cluster(tmp_path / "dask") as cluster:
        yield cluster


def test_a_killed_worker_costs_nothing_and_all_commands_match_local_ones(
    cluster, library, cli, monkeypatch
):
    monkeypatch.setattr(batches, "_BATCH_PHOTOS", 2)
    files = {**FILES, "copy.jpg": FILES["0.jpg"], "notes.txt": b"notes"}

    def kill_a_busy_worker():
        wait_for(lambda: all(cluster.client.processing().values()))
        cluster.processes[1].kill()

    killer = threading.Thread(target=kill_a_busy_worker)
    killer.start()
    report = library.pack(files, scheduler=cluster.address)
    killer.join()
    assert report.ok and not report.warnings and len(cluster.client.nthreads()) == 1
    albumzip.pack(library.source, library.root / "local")
    assert photos.coded_data(library.path) == photos.coded_data(library.root / "local")
    remote = "--scheduler", cluster.address
    assert "8 files are undamaged: 7 lossy" in cli("verify", library.path, *remote).stderr

    cli("shrink", library.source / "0.jpg", "-o", "far", *remote)
    albumzip.shrink(library.source / "0.jpg", library.root / "near")
    assert photos.read_tree(library.root / "far") == photos.read_tree(library.root / "near")
    with serving(library.root, *remote) as server:
        online = server.http.post("/api/shrink", content=FILES["0.jpg"]).content
    assert online == (library.root / "near/0.jpg").read_bytes()

    catalog = library.archive._catalog
    content = catalog.best(catalog.latest("0.jpg").content).load()
    flip(library.path, content.picture.data if content.picture else content.data.base.data)
    assert ".jpg: " in cli("verify", library.path, *remote, status=1).stderr


def test_a_lost_scheduler_stops_the_run_and_stores_nothing_in_a_lesser_way(
    cluster, library, monkeypatch
):
    monkeypatch.setattr("albumzip.workers.dask._TIMEOUT", 2)

    def progress(done, total):
        if done:
            cluster.processes[0].kill()

    cluster.client.close()
    with pytest.raises(albumzip.AlbumzipError, match="what was finished is kept"):
        library.pack(FILES, scheduler=cluster.address, progress=progress)
    assert "exact" not in library.methods.values()
    assert library.pack().ok and library.archive.verify(library.source).lossy == len(FILES)


def test_a_task_that_is_given_while_the_scheduler_is_sought_ends_too(cluster, monkeypatch):
    monkeypatch.setattr("albumzip.workers.dask._TIMEOUT", 2)
    monkeypatch.setattr("albumzip.workers.dask._RECOUNT", 0.2)
    cluster.client.close()
    with DaskPool(cluster.address) as pool:
        cluster.processes[0].kill()
        wait_for(lambda: pool._client.status == "connecting")
        assert isinstance(pool.submit(len, b"").exception(30), PoolLostError)


def test_a_bad_address_is_a_clear_error(cli, library):
    result = cli("pack", library.source, "--scheduler", "nonsense://", status=2)
    assert "no Dask scheduler answers" in result.stderr and not library.path.exists()


def test_overlapped_runs_keep_their_order_and_their_bound():
    started, seen = [], []

    def run(number):
        yield from (number, -number)

    def runs():
        for number in range(1, 8):
            started.append(number)
            yield run(number)

    for item in overlapped(runs(), lambda: 3):
        seen.append(item)
        assert started[-1] < abs(item) + 3
    assert seen == [sign * number for number in range(1, 8) for sign in (1, -1)]
