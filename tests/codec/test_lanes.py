import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core.codegen import get_host_cpu_features

from albumzip.codec.learned.lanes import LANES, dot, load, pair, store


@numba.njit
def products(a, b, c, d, out):
    store(out, 0, dot(pair(load(a, 0), load(b, 0)), pair(load(c, 0), load(d, 0))))


def test_pairs_are_multiplied_and_added_exactly():
    out = np.zeros(LANES, np.int32)
    for seed in range(50):
        a, b, c, d = np.random.default_rng(seed).integers(-32767, 32768, (4, LANES), np.int32)
        products(a, b, c, d, out)
        assert np.array_equal(out, a * c + b * d)


@pytest.mark.parametrize("feature", ["", "+sse2", "+avx2"])
def test_simpler_processors_give_the_same_products(feature):
    if feature and feature not in get_host_cpu_features().split(","):
        pytest.skip(f"this processor lacks {feature}")
    check = f"import {__name__} as t; t.test_pairs_are_multiplied_and_added_exactly()"
    variables = {**os.environ, "NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": feature}
    subprocess.run(
        [sys.executable, "-c", check], cwd=Path(__file__).parents[2], env=variables, check=True
    )
