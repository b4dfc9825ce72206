"""The moves of a walk, and crossover. Each stages its edits, or none. Twin of kernels/hybrid/moves.cuh."""

from ....compiled.allowed import add_related
from ....compiled.decorators import helper, inlined
from ....compiled.streams import below, heads, one_in
from ....compiled.vectors import Vector, any_set, count_bits, load, store, unsigned, zeros
from ....model.bits import Rows
from ....tuning.search import TUNING
from ...annealing_tables import (
    ALL_THREE_PARTS,
    BULK_ADD,
    BULK_DROP,
    BULK_EXCHANGE,
    BULK_SWAP,
    EDIT_ADD,
    EDIT_END,
    EDIT_EXCHANGE,
    EDIT_WAYS,
    JOIN_END,
    MOVE_KINDS,
    REGROUP_END,
    REGROUP_WAYS,
    SHARED_PART,
    TRIM_END,
)
from ...records import Guide
from .changes import counts_changes, keep_to_the_cap, propose_return
from .joining import drawn_product, join
from .staging import NO_SLOT, random_component, random_slot, stage
from .walk import Walk, module_in, row_of, slot_at


@inlined
def propose(walk: Walk, guide: Guide, repairing: bool) -> bool:
    """Stage a random move. False if a few tries found none."""
    for _ in range(TUNING.move_tries):
        kind = below(walk.stream, MOVE_KINDS)
        if counts_changes(guide) and one_in(walk.stream, TUNING.bring_back_one_in):
            propose_return(walk, guide)
        elif kind < JOIN_END:
            join(walk, guide, repairing)
        elif kind < REGROUP_END:
            _regroup(walk)
        elif kind < EDIT_END:
            _edit(walk, drawn_product(walk, guide, False))
        elif kind < TRIM_END:
            _trim(walk, guide)
        else:
            bulk_edit(walk, drawn_product(walk, guide, False), TUNING.swap_odds_in_a_walk)
        if walk.edits == 1:
            _add_companion(walk)
        if counts_changes(guide):
            keep_to_the_cap(walk, guide)
        if walk.edits:
            return True
    return False


@inlined
def _source_or_none(walk: Walk, source: int) -> int:
    """The slot that a module made from `source` replaces."""
    replaces_it = below(walk.stream, TUNING.replacement_ways) < TUNING.replace_source_ways
    return source if replaces_it else NO_SLOT


@helper
def _regroup(walk: Walk) -> None:
    """What two overlapping modules share, what one has alone, or all three parts at once."""
    source = random_slot(walk)
    other_slot = _overlapping_slot(walk, source)
    if other_slot == NO_SLOT:
        return
    one = module_in(walk, source)
    other = module_in(walk, other_slot)
    way = below(walk.stream, REGROUP_WAYS)
    if way == ALL_THREE_PARTS:
        stage(walk, source, one & ~other)
        stage(walk, other_slot, other & ~one)
        stage(walk, source, one & other)
    else:
        part = one & other if way == SHARED_PART else one & ~other
        stage(walk, _source_or_none(walk, source), part)


@inlined
def _overlapping_slot(walk: Walk, source: int) -> int:
    """The first one from a random position on, round the stock."""
    module = module_in(walk, source)
    start = below(walk.stream, walk.slots)
    for position in range(start, start + walk.slots):
        slot = slot_at(walk, position if position < walk.slots else position - walk.slots)
        if slot != source and any_set(module & module_in(walk, slot)):
            return slot
    return NO_SLOT


@helper
def _edit(walk: Walk, product: Vector) -> None:
    """Drop a component, add one of a product's, or both."""
    source = random_slot(walk)
    way = below(walk.stream, EDIT_WAYS)
    module = module_in(walk, source)
    if way != EDIT_ADD:
        module = module ^ random_component(walk, module)
    if way >= EDIT_EXCHANGE:
        module = module | random_component(walk, product)
    stage(walk, _source_or_none(walk, source), module)


@inlined
def _trim(walk: Walk, guide: Guide) -> None:
    """Cut a module down to a product that it nearly fits."""
    source = random_slot(walk)
    module = module_in(walk, source)
    trimmed = zeros()
    for _ in range(TUNING.product_tries):
        shared = module & drawn_product(walk, guide, False)
        if any_set(shared ^ module) and count_bits(shared) > count_bits(trimmed):
            trimmed = shared
    stage(walk, _source_or_none(walk, source), trimmed)


@helper
def bulk_edit(walk: Walk, product: Vector, swap_odds: int) -> None:
    """One edit to all the modules that share a component: drop it, exchange it, add another, or swap the two."""
    way = min(below(walk.stream, BULK_SWAP + swap_odds), BULK_SWAP)
    source = random_slot(walk)
    shared = random_component(walk, module_in(walk, source))
    largest = walk.size[unsigned(source)] + TUNING.bulk_size_margin
    if one_in(walk.stream, TUNING.bulk_any_size_one_in):
        largest = walk.components
    other = random_component(walk, product)
    for position in range(walk.slots):
        slot = slot_at(walk, position)
        module = module_in(walk, slot)
        takes_part = any_set(module & shared)
        if way == BULK_SWAP:
            takes_part ^= any_set(module & other)
        if takes_part and not walk.is_pinned[unsigned(slot)] and walk.size[unsigned(slot)] <= largest:
            stage(walk, slot, _bulk_edited(module, way, shared, other))


@inlined
def _bulk_edited(module: Vector, way: int, shared: Vector, other: Vector) -> Vector:
    if way == BULK_DROP:
        return module ^ shared
    if way == BULK_EXCHANGE:
        return (module ^ shared) | other
    if way == BULK_ADD:
        return module | other
    return module ^ shared ^ other


@helper
def _add_companion(walk: Walk) -> None:
    """A module that takes a required component strands whatever requires it, unless a companion takes both first."""
    module = module_in(walk, walk.arriving[0])
    store(walk.set_words, 0, zeros())
    add_related(walk.set_words, walk, walk.needed_by, walk.modules[walk.arriving[0], : walk.words])
    exposed = load(walk.set_words, 0) & ~module
    if any_set(exposed) and not one_in(walk.stream, TUNING.no_companion_one_in):
        stage(walk, NO_SLOT, module | random_component(walk, exposed))


@helper
def cross_over(walk: Walk, mate: Rows) -> None:
    """A mate's modules that touch a few components take the place of this stock's."""
    region = row_of(walk, mate, below(walk.stream, walk.slots))
    if heads(walk.stream):
        region = random_component(walk, region)
    position = 0
    for offered in range(walk.slots):
        module = row_of(walk, mate, offered)
        if any_set(module & region):
            while position < walk.slots and not _gives_way(walk, slot_at(walk, position), region, mate):
                position += 1
            stage(walk, slot_at(walk, position) if position < walk.slots else NO_SLOT, module)


@helper
def _gives_way(walk: Walk, slot: int, region: Vector, mate: Rows) -> bool:
    """Whether a module touches the region, and the mate lacks it."""
    module = module_in(walk, slot)
    if walk.is_leaving[unsigned(slot)] or not any_set(module & region):
        return False
    mate_lacks_it = True
    for offered in range(walk.slots):
        mate_lacks_it &= any_set(module ^ row_of(walk, mate, offered))
    return mate_lacks_it
