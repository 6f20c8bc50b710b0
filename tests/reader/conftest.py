import pytest


@pytest.fixture(autouse=True)
def _needs_zstd(program):
    program("zstd")
