"""A 64-byte vector type for numba kernels: 16 float32 or 8 float64 lanes.

LLVM does not vectorise in-place butterflies by itself, because their operands might overlap. It maps these
explicit vectors to whatever registers the processor has. Nothing here checks bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from adatap.runtime.jit import COMPILING

VECTOR_BYTES = 64
_INDEX = ir.IntType(32)


class Vector(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        self.lanes = 8 * VECTOR_BYTES // element.bitwidth
        super().__init__(name=f"adatap_vector_{element}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def _element_pointer(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [index])


def _vector_pointer(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    pointer = _element_pointer(context, builder, array_type, array, index)
    return builder.bitcast(pointer, context.get_value_type(Vector(array_type.dtype)).as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, len(order)), order))


def _lanes(typing: Any, array: Any) -> Any:
    count = Vector(array.dtype).lanes
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, count)


def _load(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_vector_pointer(context, builder, array, *args), align=1)

    return Vector(array.dtype)(array, types.intp), generate


def _store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _vector_pointer(context, builder, array, *args[:2]), align=1)
        return context.get_dummy_value()

    return types.none(array, types.intp, value), generate


def _splat(typing: Any, array: Any, index: Any) -> Any:
    vector = Vector(array.dtype)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        blank = ir.Constant(context.get_value_type(vector), ir.Undefined)
        value = builder.load(_element_pointer(context, builder, array, *args))
        return _shuffle(builder, builder.insert_element(blank, value, _INDEX(0)), blank, [0] * vector.lanes)

    return vector(array, types.intp), generate


def _transpose(
    typing: Any, source: Any, reads: Any, read: Any, shift: Any, out: Any, writes: Any, write: Any, to: Any
) -> Any:
    count = Vector(source.dtype).lanes
    half = count // 2

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def pointer(side: int, row: int) -> Any:
            array, table, first, offset = args[side : side + 4]
            entry = builder.add(first, context.get_constant(types.intp, row))
            start = builder.load(_element_pointer(context, builder, signature.args[side + 1], table, entry))
            return _vector_pointer(context, builder, signature.args[side], array, builder.add(start, offset))

        # log2(lanes) perfect shuffles transpose a square tile.
        low = [lane // 2 + count * (lane % 2) for lane in range(count)]
        orders = (low, [lane + half for lane in low])
        rows = [builder.load(pointer(0, row), align=1) for row in range(count)]
        for _ in range(count.bit_length() - 1):
            rows = [_shuffle(builder, rows[i], rows[i + half], order) for i in range(half) for order in orders]
        for row, value in enumerate(rows):
            builder.store(value, pointer(4, row), align=1)
        return context.get_dummy_value()

    return types.none(source, reads, types.intp, types.intp, out, writes, types.intp, types.intp), generate


def _compiled_as(generator: Callable[..., Any]) -> Callable[[Any], Any]:
    """Replace a function by the instructions of `generator`. Its own body runs only when compiling is switched off."""
    return lambda function: intrinsic(generator) if COMPILING else function


@_compiled_as(_lanes)
def lanes(array: np.ndarray) -> int:
    """How many of the array's elements make a vector."""
    return VECTOR_BYTES // array.itemsize


@_compiled_as(_load)
def load(array: np.ndarray, index: int) -> np.ndarray:
    return array[index : index + lanes(array)].copy()


@_compiled_as(_store)
def store(array: np.ndarray, index: int, value: np.ndarray) -> None:
    array[index : index + lanes(array)] = value


@_compiled_as(_splat)
def splat(array: np.ndarray, index: int) -> np.ndarray:
    return np.full(lanes(array), array[index])


@_compiled_as(_transpose)
def transpose(
    source: np.ndarray,
    reads: np.ndarray,
    read: int,
    shift: int,
    out: np.ndarray,
    writes: np.ndarray,
    write: int,
    to: int,
) -> None:
    """Transpose one square tile, whose rows start at offsets listed in `reads` and go to those in `writes`."""
    tile = np.array([load(source, reads[read + j] + shift) for j in range(lanes(source))])
    for j, column in enumerate(tile.T):
        store(out, writes[write + j] + to, column)


def _define(function: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def arithmetic(typing: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*args, flags=("contract",))

        return left(left, right), generate

    @overload(function)
    def on_vectors(left, right):  # type: ignore[no-untyped-def]  # numba compares the two signatures.
        if isinstance(left, Vector) and left == right:
            return lambda left, right: arithmetic(left, right)
        return None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
