"""The cover's inner loop for a small module, written out for each size.

LLVM must assume that a store to a plane may change the list of planes, and so would load both again at every step.
Here a module's addresses stay in registers from tile to tile, and its planes from the test to the store.
"""

import functools
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ....compiled.vectors import WORDS

LARGEST_SMALL = 12

_I64 = ir.IntType(64)
_VECTOR = ir.VectorType(_I64, WORDS)


@intrinsic
def apply_small(_: Any, planes: Any, offsets: Any, first: Any, size: Any, lead: Any, live: Any) -> Any:
    """Use a module wherever it fits in the `live` tiles, of which there is at least one.

    It does what `scoring._apply_large` does, and the tests hold both to the same oracle.
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        words = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        members = context.make_array(signature.args[1])(context, builder, arguments[1]).data
        first, size, lead, live = arguments[2:]
        done = builder.append_basic_block()
        by_size = builder.switch(size, done)
        for count in range(2, LARGEST_SMALL + 1):
            case = builder.append_basic_block()
            by_size.add_case(_I64(count), case)
            builder.position_at_end(case)
            starts = [builder.load(builder.gep(members, [builder.add(first, _I64(at))])) for at in range(count)]
            own_planes = [builder.gep(words, [builder.zext(start, _I64)]) for start in starts]
            _each_live_tile(builder, own_planes, builder.gep(words, [lead]), live, done)
        builder.position_at_end(done)

    return types.void(planes, offsets, types.int64, types.int64, types.int64, types.uint64), build


def _each_live_tile(builder: Any, planes: list[Any], lead: Any, live: Any, done: Any) -> None:
    before = builder.block
    loop = builder.append_basic_block()
    builder.branch(loop)
    builder.position_at_end(loop)
    left = builder.phi(_I64)
    at = builder.mul(builder.cttz(left, cgutils.true_bit), _I64(WORDS))
    places = [builder.bitcast(builder.gep(plane, [at]), _VECTOR.as_pointer()) for plane in (*planes, lead)]
    *held, used = (builder.load(place, align=64, typ=_VECTOR) for place in places)
    fits = functools.reduce(builder.and_, held)
    # A product uses a component once, so modules with the same lead share a plane and need no counter.
    for place, value in zip(places, (*held, used), strict=True):
        builder.store(builder.xor(value, fits), place, align=64)
    rest = builder.and_(left, builder.sub(left, _I64(1)))
    left.add_incoming(live, before)
    left.add_incoming(rest, loop)
    builder.cbranch(builder.icmp_unsigned("!=", rest, _I64(0)), loop, done)
