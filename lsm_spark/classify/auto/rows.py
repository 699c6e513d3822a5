"""A row of a tile, as one value that has +, - and *. Importing this module needs Numba.

A row is an LLVM vector of float32, which the compiler splits into the processor's own registers.
The functions here work only inside compiled code, on contiguous arrays, and check no bounds.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from lsm_spark.core.kernels.lanes_numba import emits

# Numba's cache knows only a function's own file. After a change here, edit `loops` too.
LANES = 32

_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class Row(types.Type):  # type: ignore[misc]
    """`LANES` float32 values."""


register_model(Row)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
_ROW, _ROWS = Row("row"), types.float32[:, ::1]


@emits(_ROW(_ROWS, types.intp))
def row(builder: Any, rows: Any, number: Any) -> Any:
    """rows[number]"""
    return builder.load(_address(builder, rows, number), align=4)


@emits(_ROW(_ROWS, types.intp, _ROW))
def put(builder: Any, rows: Any, number: Any, values: Any) -> Any:
    """Set rows[number] to the values, and return them."""
    builder.store(values, _address(builder, rows, number), align=4)
    return values


@emits(_ROW(types.float32))
def all_of(builder: Any, number: Any) -> Any:
    """[number] * LANES"""
    index = ir.IntType(32)
    first = builder.insert_element(_VECTOR(None), number, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, LANES)(None))


@emits(_ROW(_ROW, _ROW))
def lesser(builder: Any, one: Any, other: Any) -> Any:
    return _call(builder, "minnum", one, other)


@emits(_ROW(_ROW, _ROW))
def greater(builder: Any, one: Any, other: Any) -> Any:
    return _call(builder, "maxnum", one, other)


@emits(_ROW(_ROW, _ROW))
def is_greater(builder: Any, one: Any, other: Any) -> Any:
    """1 where one > other, and else 0."""
    is_above = builder.fcmp_ordered(">", one, other)
    return builder.select(is_above, _VECTOR([1.0] * LANES), _VECTOR(None))


def _call(builder: Any, name: str, one: Any, other: Any) -> Any:
    """Call a function of LLVM's. A comparison and a choice would end as a slow, masked store."""
    kind = ir.FunctionType(_VECTOR, [_VECTOR, _VECTOR])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32")
    return builder.call(function, [one, other], fastmath=["nnan"])


def _address(builder: Any, rows: Any, number: Any) -> Any:
    first = builder.gep(rows, [builder.mul(number, number.type(LANES))])
    return builder.bitcast(first, _VECTOR.as_pointer())


def _define(sign: Any, instruction: str) -> None:
    def emit(builder: Any, one: Any, other: Any) -> Any:
        return getattr(builder, instruction)(one, other, flags=["contract"])

    apply = emits(_ROW(_ROW, _ROW))(emit)

    @overload(sign, strict=False)  # type: ignore[untyped-decorator]
    def of_rows(one: Any, other: Any) -> Any:
        return (lambda one, other: apply(one, other)) if one == other == _ROW else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
