import os
import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from albumzip.codec.align.alignment import NEUTRAL_TONES, Alignment
from albumzip.codec.align.estimate import candidates
from albumzip.codec.align.warp import stripes_of, warp, warp_planes
from albumzip.errors import DamageError
from albumzip.photo.planes import CHROMA_STEPS, Planes
from tests import photos

FORMATS = [("420", "420"), ("444", "420"), ("420", "422"), ("422", "444")]


def case(parent_chroma):
    """Noise and an alignment from a fixed formula, so that no library's version matters."""

    def noise(*shape):
        return (np.arange(np.prod(shape), dtype=np.int64).reshape(shape) + 7) ** 3 % 65521

    across, down = CHROMA_STEPS[parent_chroma]
    chroma = noise(2, 48 // down, 56 // across).astype(np.uint8)
    matrix = np.array([[1100, 200, -5000], [-150, 950, 3000], [1, -2, 1024]]) << 20
    tones = NEUTRAL_TONES + noise(3, 9) % 400 - 200
    alignment = Alignment(matrix, tones, 5, 32, noise(2, 2, 3) % 41 - 20)
    return Planes(noise(48, 56).astype(np.uint8), *chroma), alignment


def digests():
    return [warp(*case(parent), (64, 40), child).digest() for parent, child in FORMATS]


def by_the_format_document(parent, alignment, plane, steps, i, j):
    m, step = alignment.matrix.ravel().tolist(), alignment.mesh_step

    def clamp(value, low, high):
        return min(max(value, low), high)

    def node(axis, a, b):
        x, y = 16 * a, 16 * b
        p = 256 * (m[3 * axis] * x + m[3 * axis + 1] * y + m[3 * axis + 2])
        p //= max(m[6] * x + m[7] * y + m[8], 1)
        mesh, fx, fy = alignment.mesh[axis].tolist(), x % step, y % step

        def at(c, r):
            return mesh[min(y // step + r, len(mesh) - 1)][min(x // step + c, len(mesh[0]) - 1)]

        s = (at(0, 0) * (step - fx) + at(1, 0) * fx) * (step - fy)
        s += (at(0, 1) * (step - fx) + at(1, 1) * fx) * fy
        return clamp(p + 64 * s // step**2, -(2**24), 2**24)

    def taps(t):
        u, s = 64 - t, alignment.softness
        w0 = ((16 - s) * -9 * t * u**2 + s * 2 * u**3 + 98304) // 196608
        w2 = (16 - s) * (-15 * t**3 + 1152 * t**2 + 36864 * t)
        w2 = (w2 + s * (6 * u**3 - 768 * u**2 + 2097152) + 98304) // 196608
        w3 = ((16 - s) * -9 * t**2 * u + s * 2 * t**3 + 98304) // 196608
        return w0, 256 - w0 - w2 - w3, w2, w3

    source = parent.all[plane].tolist()
    sizes = len(source[0]), len(source)
    a, fu = divmod(2 * steps[0] * i + steps[0] - 1, 32)
    b, fv = divmod(2 * steps[1] * j + steps[1] - 1, 32)
    q = []
    for axis, r in enumerate(parent.steps if plane else (1, 1)):
        p = (node(axis, a, b) * (32 - fu) + node(axis, a + 1, b) * fu) * (32 - fv)
        p += (node(axis, a, b + 1) * (32 - fu) + node(axis, a + 1, b + 1) * fu) * fv
        q.append(clamp(((p // 1024 - 128 * (r - 1)) // r + 2) // 4, 0, 64 * (sizes[axis] - 1)))
    total = 0
    for n, weight_y in enumerate(taps(q[1] % 64)):
        row = source[clamp(q[1] // 64 - 1 + n, 0, sizes[1] - 1)]
        for k, weight_x in enumerate(taps(q[0] % 64)):
            total += weight_y * weight_x * row[clamp(q[0] // 64 - 1 + k, 0, sizes[0] - 1)]
    knot, part = divmod(clamp((total + 32768) // 65536, 0, 255), 32)
    tones = alignment.tones[plane].tolist()
    return clamp((tones[knot] * (32 - part) + tones[knot + 1] * part + 256) // 512, 0, 255)


@pytest.mark.parametrize(("parent_chroma", "chroma"), FORMATS)
def test_warp_is_what_the_format_document_says(parent_chroma, chroma):
    parent, alignment = case(parent_chroma)
    for number, plane in enumerate(warp(parent, alignment, (64, 40), chroma).all):
        steps = CHROMA_STEPS[chroma] if number else (1, 1)
        for (j, i), value in np.ndenumerate(plane):
            assert value == by_the_format_document(parent, alignment, number, steps, i, j)


@pytest.mark.parametrize("variable", [{"NUMBA_DISABLE_JIT": "1"}, {"NUMBA_CPU_NAME": "generic"}])
def test_warp_is_the_same_however_it_is_compiled(variable, tmp_path):
    printed = subprocess.check_output(
        [sys.executable, "-c", "from tests.codec.test_warp import digests; print(*digests())"],
        env={**os.environ, **variable, "NUMBA_CACHE_DIR": str(tmp_path)},
        cwd=Path(__file__).parents[2],
        text=True,
    )
    assert printed.split() == digests()


def test_the_identity_changes_nothing():
    parent, _ = case("420")
    identity = Alignment(np.eye(3, dtype=np.int64) << 30, NEUTRAL_TONES)
    assert warp(parent, identity, parent.size, "420").digest() == parent.digest()


@given(st.lists(st.tuples(st.integers(0, 156), st.integers(0, 255)), max_size=6))
def test_any_stored_alignment_is_refused_or_safe(edits):
    parent, alignment = case("420")
    data = bytearray(alignment.to_bytes())
    for position, value in edits:
        data[position] = value
    try:
        parsed = Alignment.parse(bytes(data))
    except DamageError:
        assert edits
    else:
        assert parsed.to_bytes() == data
        assert warp(parent, parsed, (64, 40), "420").size == (64, 40)


def test_estimate_undoes_motion_parallax_and_exposure():
    scene = np.moveaxis(photos.scene(384, 320), 2, 0)
    y, x = np.mgrid[:320, :384].astype(np.float32)
    moved = [
        cv2.remap(plane, 0.98 * x + 5 + 3 * np.sin(y / 50), 0.98 * y + 2, cv2.INTER_CUBIC)
        for plane in scene
    ]
    parent = Planes(*map(np.ascontiguousarray, scene))
    child = Planes(*((255 * (plane / 255) ** 0.8).astype(np.uint8) for plane in moved))
    plain, meshed = (
        np.abs(warp(parent, alignment, child.size, "444").y.astype(int) - child.y).mean()
        for alignment in candidates(parent, child, np.eye(3))
    )
    unaligned = np.abs(parent.y.astype(int) - child.y).mean()
    assert meshed < 0.15 * unaligned and meshed < 0.7 * plain


@pytest.mark.parametrize(("parent", "child"), FORMATS)
def test_stripes_are_rows_of_the_whole_reference(parent, child):
    stripes, whole = [range(16, 32), range(48, 72)], warp(*case(parent), (64, 72), child)
    parts = warp_planes(*case(parent), (64, 72), child, stripes)
    for part, plane in zip(parts, whole.all, strict=True):
        assert np.array_equal(part, stripes_of(plane, stripes, 72 // len(plane)))
