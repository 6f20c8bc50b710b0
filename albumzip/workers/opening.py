"""Opening the pool that a user's options ask for."""

from contextlib import AbstractContextManager

from albumzip.errors import AlbumzipError
from albumzip.workers.local import Workers, worker_count
from albumzip.workers.pool import Pool


def open_pool(jobs: int | None, scheduler: str | None = None) -> AbstractContextManager[Pool]:
    """A pool of `jobs` local workers, or the Dask cluster at the address `scheduler`."""
    if scheduler is None:
        return Workers(worker_count(jobs))
    if jobs is not None:
        raise AlbumzipError("give either jobs or a scheduler, not both")
    from albumzip.workers.dask import DaskPool

    return DaskPool(scheduler)
