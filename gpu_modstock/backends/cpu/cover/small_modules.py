"""The cover's inner loop for a small module, written out for each size.

LLVM must assume that a store to a plane may change the list of planes, and so would load both again at every step.
Here a module's addresses stay in registers from tile to tile, and its planes from the test to the store.
"""

import functools
import itertools
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ....compiled.vectors import WORDS
from ..shared.scratch import OWN_PLANE

# Each size up to this gets a loop of its own, and each loop adds to the time of compiling.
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
        # One jump picks the loop: odd cases are for a lead with a plane of its own.
        has_lead_plane = builder.zext(builder.icmp_signed("!=", lead, _I64(OWN_PLANE)), _I64)
        by_kind = builder.switch(builder.add(builder.add(size, size), has_lead_plane), done)
        for count, with_lead_plane in itertools.product(range(2, LARGEST_SMALL + 1), (False, True)):
            case = builder.append_basic_block()
            by_kind.add_case(_I64(2 * count + with_lead_plane), case)
            builder.position_at_end(case)
            starts = [builder.load(builder.gep(members, [builder.add(first, _I64(at))])) for at in range(count)]
            own_planes = [builder.gep(words, [builder.zext(start, _I64)]) for start in starts]
            # A product uses a component once, so modules with the same lead share a plane and need no counter.
            toggled = [*own_planes, builder.gep(words, [lead])] if with_lead_plane else own_planes[1:]
            _each_live_tile(builder, own_planes, toggled, live, done)
        builder.position_at_end(done)

    return types.void(planes, offsets, types.int64, types.int64, types.int64, types.uint64), build


def _each_live_tile(builder: Any, tested: list[Any], toggled: list[Any], live: Any, done: Any) -> None:
    before = builder.block
    loop = builder.append_basic_block()
    builder.branch(loop)
    builder.position_at_end(loop)
    left = builder.phi(_I64)
    at = builder.mul(builder.cttz(left, cgutils.true_bit), _I64(WORDS))
    planes = dict.fromkeys([*tested, *toggled])
    places = {plane: builder.bitcast(builder.gep(plane, [at]), _VECTOR.as_pointer()) for plane in planes}
    held = {plane: builder.load(place, align=64, typ=_VECTOR) for plane, place in places.items()}
    fits = functools.reduce(builder.and_, [held[plane] for plane in tested])
    for plane in toggled:
        builder.store(builder.xor(held[plane], fits), places[plane], align=64)
    rest = builder.and_(left, builder.sub(left, _I64(1)))
    left.add_incoming(live, before)
    left.add_incoming(rest, loop)
    builder.cbranch(builder.icmp_unsigned("!=", rest, _I64(0)), loop, done)
