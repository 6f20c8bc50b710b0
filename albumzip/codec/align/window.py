"""Filtering a window of 4x4 samples as one vector, which is quicker both to run and to compile."""

from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from albumzip.photo.planes import Array

_config: Any = numba.config  # its settings are made at run time

_NUMBER = ir.IntType(32)
_WINDOW = ir.VectorType(_NUMBER, 16)


def _plain(source: Array, place: int, stride: int, taps: Array, across: int, down: int) -> int:
    """The weighted sum of the 4x4 bytes from `place` on, in a flat plane with rows of `stride`.

    `taps` is a flat int32 table with four weights for each phase. `across` and `down` are phases.
    """
    rows = (source[place + row * stride :][:4] @ taps[4 * across :][:4] for row in range(4))
    return int(sum(taps[4 * down + number] * row for number, row in enumerate(rows)))


def _vectorized(
    _: Any, source: Any, place: Any, stride: Any, taps: Any, across: Any, down: Any
) -> Any:
    """The numba signature and code generator of `_plain`."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        """Emit the reads of four rows and of two phases, and the sum of their products."""

        def four(argument: int, start: Any) -> Any:
            """Emit the read of four elements of one of the arrays among the arguments."""
            kind = signature.args[argument]
            array = context.make_array(kind)(context, builder, values[argument])
            if context.enable_boundscheck:
                for edge in (start, builder.add(start, start.type(3))):
                    cgutils.do_boundscheck(context, builder, edge, array.nitems)
            element = context.get_data_type(kind.dtype)
            address = builder.gep(array.data, [start], source_etype=element)
            address.type = ir.PointerType()  # numba may still type it as one element's
            return builder.load(address, align=1, typ=ir.VectorType(element, 4))

        def picked(first: Any, second: Any, lanes: list[int]) -> Any:
            """Emit these lanes of two vectors that are laid end to end."""
            return builder.shuffle_vector(first, second, ir.VectorType(_NUMBER, len(lanes))(lanes))

        _, first, step, _, *phases = values
        a, b, c, d = (
            four(0, builder.add(first, builder.mul(step, step.type(n)))) for n in range(4)
        )
        lanes = list(range(16))
        samples = picked(picked(a, b, lanes[:8]), picked(c, d, lanes[:8]), lanes)
        x, y = (four(3, builder.mul(phase, phase.type(4))) for phase in phases)
        weights = picked(x, x, [n % 4 for n in lanes]), picked(y, y, [n // 4 for n in lanes])
        products = builder.mul(builder.zext(samples, _WINDOW), builder.mul(*weights))
        total = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(_NUMBER, [_WINDOW]), "llvm.vector.reduce.add.v16i32"
        )
        return builder.sext(builder.call(total, [products]), ir.IntType(64))

    return types.int64(source, types.int64, types.int64, taps, types.int64, types.int64), build


weighted: Any = _plain if _config.DISABLE_JIT else intrinsic(_vectorized)
