"""The moves of a walk. Each stages its edits, or none. Twin of kernels/hybrid/moves.cuh."""

from ....compiled.decorators import helper, inlined
from ....compiled.vectors import (
    WORDS,
    Vector,
    any_set,
    count_bits,
    index,
    load,
    load_first,
    one_bit,
    sum_words,
    word_counts,
    zeros,
)
from ....model.bits import Rows
from ...annealing_tables import EDIT, JOIN, MOVE_KINDS, MOVE_TRIES, PARTNER_TRIES, PRODUCT_TRIES, REGROUP, TRIM
from ...records import Guide
from ..shared.streams import below
from .staging import NO_SLOT, nth_component, random_component, random_slot, related, stage
from .walk import Walk, module_in, slot_at


@inlined
def propose(walk: Walk, guide: Guide, repairing: bool) -> bool:
    """False if a few tries found no move."""
    for _ in range(MOVE_TRIES):
        kind = below(walk.stream, MOVE_KINDS)
        if kind < JOIN:
            _join(walk, guide, repairing)
        elif kind < REGROUP:
            _regroup(walk)
        elif kind < EDIT:
            _edit(walk, drawn_product(walk, guide, False))
        elif kind < TRIM:
            _trim(walk, guide)
        else:
            edit_family(walk, drawn_product(walk, guide, False), 4)
        if walk.edits:
            if walk.edits == 1:
                _add_twin(walk)
            return True
    return False


@inlined
def drawn_product(walk: Walk, guide: Guide, any_product: bool) -> Vector:
    """By demand, or half the time evenly if any product will do."""
    drawn = below(walk.stream, 2 * guide.draw_count if any_product else guide.draw_count)
    return load_first(guide.draws, drawn * walk.words, walk.words)


@inlined
def _join(walk: Walk, guide: Guide, repairing: bool) -> None:
    for _ in range(PRODUCT_TRIES):
        modules, left = _cover_product(walk, drawn_product(walk, guide, repairing))
        pieces = modules + count_bits(left)
        stranded = left & ~load(walk.singles, 0)
        if (any_set(stranded) or 0 < walk.most_modules < pieces) if repairing else pieces > 1:
            break
    if repairing and any_set(stranded) and below(walk.stream, 2):
        stage(walk, NO_SLOT, stranded if below(walk.stream, 2) else left)
    elif pieces > 1:
        _join_pieces(walk, modules, left)


@helper
def _cover_product(walk: Walk, product: Vector) -> tuple[int, Vector]:
    """List a product's modules in `pieces`. Returns their number, and the components that are left."""
    count = 0
    for position in range(walk.slots):
        slot = slot_at(walk, position)
        if not any_set(module_in(walk, slot) & ~product):
            product = product ^ module_in(walk, slot)
            walk.pieces[index(count)] = walk.components + slot
            count += 1
    return count, product


@helper
def _join_pieces(walk: Walk, modules: int, left: Vector) -> None:
    """Join one piece of a product to the one, of a few others, that is most often used with it."""
    count = modules + count_bits(left)
    for single in range(count - modules):
        walk.pieces[index(modules + single)] = nth_component(walk, left, single)
    chosen = below(walk.stream, count)
    piece = walk.pieces[index(chosen)]
    walk.pieces[index(chosen)] = walk.pieces[index(count - 1)]
    partner = piece
    most = -1
    for _ in range(min(count - 1, 1 + below(walk.stream, PARTNER_TRIES))):
        other = walk.pieces[index(below(walk.stream, count - 1))]
        together = zeros()
        for at in range(0, walk.stride - WORDS, WORDS):
            together = together + word_counts(_users(walk, piece, at) & _users(walk, other, at))
        if sum_words(together) > most:
            partner = other
            most = sum_words(together)
    module = _piece_module(walk, piece) | _piece_module(walk, partner)
    if below(walk.stream, 4) == 0:
        module = module | _piece_module(walk, walk.pieces[index(below(walk.stream, count - 1))])
    for position in range(count - 1 if below(walk.stream, 2) else 0):
        other = walk.pieces[index(position)]
        lacking = zeros()
        for at in range(0, walk.stride - WORDS, WORDS):
            lacking = lacking | _users(walk, piece, at) & _users(walk, partner, at) & ~_users(walk, other, at)
        if not any_set(lacking):
            module = module | _piece_module(walk, other)
    way = below(walk.stream, 8)
    stage(walk, (piece if way < 3 else partner) - walk.components if way < 5 else NO_SLOT, module)


@inlined
def _users(walk: Walk, piece: int, at: int) -> Vector:
    return load(walk.users, piece * walk.stride + at)


@inlined
def _piece_module(walk: Walk, piece: int) -> Vector:
    return one_bit(piece) if piece < walk.components else module_in(walk, piece - walk.components)


@inlined
def _source_or_none(walk: Walk, source: int) -> int:
    return source if below(walk.stream, 8) < 5 else NO_SLOT


@helper
def _regroup(walk: Walk) -> None:
    """What two overlapping modules share, what one has alone, or all three parts at once."""
    source = random_slot(walk)
    start = below(walk.stream, walk.slots)
    one = module_in(walk, source)
    other_slot = NO_SLOT
    for step in range(walk.slots):
        slot = slot_at(walk, start + step - (walk.slots if start + step >= walk.slots else 0))
        if slot != source and any_set(one & module_in(walk, slot)):
            other_slot = slot
            break
    if other_slot == NO_SLOT:
        return
    other = module_in(walk, other_slot)
    way = below(walk.stream, 3)
    if way == 2:
        stage(walk, source, one & ~other)
        stage(walk, other_slot, other & ~one)
        stage(walk, source, one & other)
    else:
        stage(walk, _source_or_none(walk, source), one & other if way else one & ~other)


@helper
def _edit(walk: Walk, product: Vector) -> None:
    """Drop a component, add one of a product's, or both."""
    source = random_slot(walk)
    way = below(walk.stream, 4)
    module = module_in(walk, source)
    if way < 3:
        module = module ^ one_bit(random_component(walk, module))
    if way > 1:
        module = module | one_bit(random_component(walk, product))
    stage(walk, _source_or_none(walk, source), module)


@inlined
def _trim(walk: Walk, guide: Guide) -> None:
    """Cut a module down to a product that it nearly fits."""
    source = random_slot(walk)
    module = module_in(walk, source)
    trimmed = zeros()
    for _ in range(PRODUCT_TRIES):
        shared = module & drawn_product(walk, guide, False)
        if any_set(shared ^ module) and count_bits(shared) > count_bits(trimmed):
            trimmed = shared
    stage(walk, _source_or_none(walk, source), trimmed)


@helper
def edit_family(walk: Walk, product: Vector, ways: int) -> None:
    """One edit to all the modules that share a component: drop it, exchange it, add another, or swap the two.

    The way is drawn below `ways`, and all from the fourth on are the swap.
    """
    way = min(below(walk.stream, ways), 3)
    source = random_slot(walk)
    shared = one_bit(random_component(walk, module_in(walk, source)))
    # Modules far larger than the source serve other orders, and are mostly best left alone.
    largest = walk.size[index(source)] + 2 if below(walk.stream, 4) else walk.components
    other = one_bit(random_component(walk, product))
    for position in range(walk.slots):
        slot = slot_at(walk, position)
        module = module_in(walk, slot)
        has_shared = any_set(module & shared)
        has_other = any_set(module & other)
        is_kin = has_shared != has_other if way == 3 else has_shared
        if walk.is_pinned[index(slot)] or walk.size[index(slot)] > largest or not is_kin:
            continue
        if way == 3:
            stage(walk, slot, module ^ shared ^ other)
        else:
            stage(walk, slot, (module if way == 2 else module ^ shared) | (other if way else zeros()))


@helper
def _add_twin(walk: Walk) -> None:
    """A module that takes a required component strands whatever requires it, unless a twin takes both first."""
    module = module_in(walk, walk.arriving[0])
    exposed = related(walk, walk.needed_by, module) & ~module
    if any_set(exposed) and below(walk.stream, 4):
        stage(walk, NO_SLOT, module | one_bit(random_component(walk, exposed)))


@helper
def graft(walk: Walk, mate: Rows) -> None:
    """Crossover: a mate's modules that touch a few components take the place of this stock's."""
    region = load_first(mate, below(walk.stream, walk.slots) * walk.words, walk.words)
    if below(walk.stream, 2):
        region = one_bit(random_component(walk, region))
    position = 0
    for offered in range(walk.slots):
        module = load_first(mate, offered * walk.words, walk.words)
        if any_set(module & region):
            while position < walk.slots and not _gives_way(walk, slot_at(walk, position), region, mate):
                position += 1
            stage(walk, slot_at(walk, position) if position < walk.slots else NO_SLOT, module)


@helper
def _gives_way(walk: Walk, slot: int, region: Vector, mate: Rows) -> bool:
    module = module_in(walk, slot)
    gives_way = any_set(module & region) and not walk.is_leaving[index(slot)]
    for offered in range(walk.slots if gives_way else 0):
        gives_way &= any_set(module ^ load_first(mate, offered * walk.words, walk.words))
    return gives_way
