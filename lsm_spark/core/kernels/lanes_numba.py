"""A row of float64 values that stays in vector registers. Importing this module needs Numba.

Numba vectorises a loop over arrays, but sends each pass through memory. Lanes are an LLVM vector,
which the compiler splits into whatever registers the processor has. The functions here work only
inside compiled code, on contiguous arrays, and check no bounds.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

# Numba's cache knows only a function's own file. After a change here or in `recurrence_numba`,
# edit the modules that call them too, or they keep their old compiled code.
WIDTH = 32

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)


class Lanes(types.Type):  # type: ignore[misc]
    """`WIDTH` float64 values."""


register_model(Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
_LANES, _NUMBER, _ARRAY = Lanes("lanes"), types.float64, types.float64[::1]


def emits(signature: Any) -> Callable[[Callable[..., Any]], Any]:
    """Turn `emit(builder, *arguments)`, which writes LLVM, into a function of compiled code.

    An array reaches `emit` as the address of its first value.
    """

    def wrap(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, _: Any, packed: Any) -> Any:
            def plain(value: Any, kind: Any) -> Any:
                is_array = isinstance(kind, types.Array)
                return context.make_array(kind)(context, builder, value).data if is_array else value

            values = cgutils.unpack_tuple(builder, packed[0])
            return emit(builder, *map(plain, values, signature.args))

        def typed(_: Any, *given: Any) -> Any:
            return signature.return_type(types.StarArgTuple(signature.args)), generate

        typed.__name__ = emit.__name__
        return intrinsic(typed)

    return wrap


@emits(_LANES(_ARRAY, types.intp))
def load(builder: Any, array: Any, first: Any) -> Any:
    """array[first:][:WIDTH]"""
    return builder.load(_address(builder, array, first), align=8)


@emits(_LANES(_ARRAY, types.intp, _LANES))
def store(builder: Any, array: Any, first: Any, lanes: Any) -> Any:
    """array[first:][:WIDTH] = lanes"""
    builder.store(lanes, _address(builder, array, first), align=8)
    return lanes


@emits(_LANES(_NUMBER))
def filled(builder: Any, number: Any) -> Any:
    """[number] * WIDTH"""
    return _spread(builder, number)


@emits(_LANES(_LANES, _LANES))
def add(builder: Any, one: Any, other: Any) -> Any:
    return builder.fadd(one, other)


@emits(_LANES(_LANES, _NUMBER, _LANES))
def add_scaled(builder: Any, total: Any, factor: Any, lanes: Any) -> Any:
    """total + factor * lanes"""
    return _fused(builder, _spread(builder, factor), lanes, total)


@emits(_LANES(_LANES, _LANES, _NUMBER))
def add_squared_gap(builder: Any, total: Any, lanes: Any, number: Any) -> Any:
    """total + (lanes - number)²"""
    gap = builder.fsub(lanes, _spread(builder, number))
    return _fused(builder, gap, gap, total)


@emits(_LANES(_LANES, _LANES, _LANES))
def add_exp(builder: Any, total: Any, least: Any, cost: Any) -> Any:
    """Add a term to total = Σ exp(least - cost), and rescale it to minimum(least, cost)."""
    is_lower = builder.fcmp_ordered("<", cost, least)
    gap = builder.select(is_lower, builder.fsub(cost, least), builder.fsub(least, cost))
    term = _exp(builder, gap)
    return builder.select(
        is_lower, _fused(builder, total, term, _all(1.0)), builder.fadd(total, term)
    )


@emits(_LANES(_LANES, _LANES))
def minimum(builder: Any, one: Any, other: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", one, other), one, other)


@emits(_LANES(_LANES, types.intp, types.intp))
def tagged(builder: Any, lanes: Any, mask: Any, tag: Any) -> Any:
    """Put a number in the place of each value's lowest bits, those of `mask`."""
    whole = ir.VectorType(ir.IntType(64), WIDTH)
    kept = builder.and_(builder.bitcast(lanes, whole), builder.not_(_spread(builder, mask)))
    return builder.bitcast(builder.or_(kept, _spread(builder, tag)), _VECTOR)


@emits(_LANES(_NUMBER, _LANES))
def pushed(builder: Any, number: Any, lanes: Any) -> Any:
    """[number, *lanes[:-1]]"""
    return _picked(builder, _spread(builder, number), lanes, range(WIDTH - 1, 2 * WIDTH - 1))


@emits(_NUMBER(_LANES))
def last(builder: Any, lanes: Any) -> Any:
    """lanes[-1]"""
    return builder.extract_element(lanes, _INDEX(WIDTH - 1))


def _exp(builder: Any, power: Any) -> Any:
    """exp of powers up to 0, to 1e-12 of itself. Powers under -700 count as that.

    exp(x) = 2^n exp(r) with |r| ≤ log(2)/2, where Taylor's series is short. 2^n is n + 1023 in the
    bits of a float's exponent.
    """
    power = builder.select(builder.fcmp_ordered("<", power, _all(-700.0)), _all(-700.0), power)
    narrow, wide = ir.VectorType(_INDEX, WIDTH), ir.VectorType(ir.IntType(64), WIDTH)
    rounded = builder.fptosi(_fused(builder, power, _all(1 / math.log(2)), _all(-0.5)), narrow)
    rest = _fused(builder, builder.sitofp(rounded, _VECTOR), _all(-math.log(2)), power)
    series = _all(1 / math.factorial(10))
    for order in reversed(range(10)):
        series = _fused(builder, series, rest, _all(1 / math.factorial(order)))
    exponent = builder.zext(builder.add(rounded, narrow([1023] * WIDTH)), wide)
    scale = builder.shl(exponent, wide([52] * WIDTH))
    return builder.fmul(series, builder.bitcast(scale, _VECTOR))


def _fused(builder: Any, one: Any, other: Any, addend: Any) -> Any:
    return builder.fadd(addend, builder.fmul(one, other, flags=["contract"]), flags=["contract"])


def _all(number: float) -> Any:
    return _VECTOR([number] * WIDTH)


def _address(builder: Any, array: Any, first: Any) -> Any:
    return builder.bitcast(builder.gep(array, [first]), _VECTOR.as_pointer())


def _spread(builder: Any, number: Any) -> Any:
    alone = ir.VectorType(number.type, WIDTH)(ir.Undefined)
    alone = builder.insert_element(alone, number, _INDEX(0))
    return _picked(builder, alone, alone, [0] * WIDTH)


def _picked(builder: Any, one: Any, other: Any, places: Iterable[int]) -> Any:
    """[[*one, *other][place] for place in places]"""
    return builder.shuffle_vector(one, other, ir.VectorType(_INDEX, WIDTH)(list(places)))
