"""The integers that describe an aligned reference, and their stored form."""

import struct
from dataclasses import dataclass

import numpy as np

from albumzip.errors import DamageError
from albumzip.photo.planes import Array

KNOTS = 9  # of each plane's tone curve, at 0, 32, ... 256
NEUTRAL_TONES = np.tile(np.arange(KNOTS) * 32 * 16, (3, 1))
MAX_SOFTNESS = 16
KERNEL_KNOTS = 48
MESH_UNIT = 4  # steps per pixel

# Within these bounds, no product in the warp leaves 64 bits.
_MATRIX_LIMITS = np.array([[2**36, 2**36, 2**48]] * 3)
_HEADER = struct.Struct(f"<9q{3 * KNOTS}hBHHH")
_SCALING = struct.Struct(f"<4H{KERNEL_KNOTS}h")


@dataclass(frozen=True)
class Scaling:
    """A step of an alignment that scales the parent's top left `source` pixels down to `target`."""

    source: tuple[int, int]
    target: tuple[int, int]
    kernel: tuple[int, ...]  # in 256ths, at each sixteenth of a target pixel from its middle

    def __post_init__(self) -> None:
        """Raise ValueError unless each target side is from 1/64 to all of its source side."""
        if not all(
            0 < new <= old <= 64 * new for old, new in zip(self.source, self.target, strict=True)
        ):
            raise ValueError("the scaling is out of range")


@dataclass(frozen=True)
class Alignment:
    """The parameters that turn a parent into the reference that its child is predicted from.

    The parent is scaled, warped by a homography and a mesh, and passed through tone curves. All
    parameters are integers, so that every machine builds the same reference.
    """

    matrix: Array  # 3x3 homography from child to parent, with 30 fractional bits
    tones: Array  # 3 x KNOTS, in sixteenths of a level
    softness: int = 0  # of the resampling filter, from sharp to MAX_SOFTNESS
    mesh_step: int = 0  # pixels between the mesh's nodes; 0 without a mesh
    mesh: Array | None = None  # 2 x rows x columns: x, then y, added to the parent position
    scaling: Scaling | None = None

    def __post_init__(self) -> None:
        """Raise ValueError if a parameter is out of range, or only one of mesh and step is set."""
        if ((self.matrix < -_MATRIX_LIMITS) | (self.matrix > _MATRIX_LIMITS)).any():
            raise ValueError("the homography is out of range")
        if self.softness > MAX_SOFTNESS or (self.mesh is None) != (self.mesh_step == 0):
            raise ValueError("the filter or the mesh is out of range")

    def to_bytes(self) -> bytes:
        """The stored form, uncompressed, which `parse` reads."""
        mesh = np.zeros((2, 0, 0), int) if self.mesh is None else self.mesh
        numbers = [*self.matrix.ravel().tolist(), *self.tones.ravel().tolist()]
        header = _HEADER.pack(*numbers, self.softness, self.mesh_step, *mesh.shape[1:])
        data, scaling = (
            header + np.diff(mesh, axis=2, prepend=0).astype("<i2").tobytes(),
            self.scaling,
        )
        return (
            data + _SCALING.pack(*scaling.source, *scaling.target, *scaling.kernel)
            if scaling
            else data
        )

    @classmethod
    def parse(cls, data: bytes) -> "Alignment":
        """Read the stored form that `to_bytes` writes, or raise DamageError."""
        try:
            *numbers, softness, step, rows, columns = _HEADER.unpack_from(data)
            end, scaling = _HEADER.size + 4 * rows * columns, None
            steps = np.frombuffer(data[_HEADER.size : end], "<i2").reshape(2, rows, columns)
            if len(data) > end:
                fields = _SCALING.unpack(data[end:])
                scaling = Scaling(fields[:2], fields[2:4], fields[4:])
            mesh = np.cumsum(steps, axis=2, dtype=np.int64) if steps.size else None
            matrix, tones = np.reshape(numbers[:9], (3, 3)), np.reshape(numbers[9:], (3, KNOTS))
            return cls(matrix, tones, softness, step, mesh, scaling)
        except (struct.error, ValueError) as error:
            raise DamageError(f"its stored alignment is malformed: {error}") from error
