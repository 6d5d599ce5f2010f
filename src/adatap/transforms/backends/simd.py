"""A 64-byte vector type for numba kernels: 16 float32 or 8 float64 lanes.

LLVM does not vectorise in-place butterflies by itself, because their operands might overlap. It maps these
explicit vectors to whatever registers the processor has. Nothing here checks bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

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


#: ``lanes(array)``: how many of the array's elements make a vector.
lanes: Callable[..., int] = intrinsic(_lanes)
#: ``load(array, i)``: the vector that starts at ``array[i]``.
load: Callable[..., Any] = intrinsic(_load)
#: ``store(array, i, vector)``.
store: Callable[..., None] = intrinsic(_store)
#: ``splat(array, i)``: ``array[i]`` in every lane.
splat: Callable[..., Any] = intrinsic(_splat)
#: ``transpose(source, reads, read, shift, out, writes, write, to)``: take the square tile whose row j starts at
#: ``source[reads[read + j] + shift]``, and write its column j at ``out[writes[write + j] + to]``.
transpose: Callable[..., None] = intrinsic(_transpose)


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
