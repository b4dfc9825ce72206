"""The moves of a walk, and crossover. They are the twins of kernels/hybrid/moves.cuh and joining.cuh.

Each move stages its edits, or none. One of them joins pieces of an order into a new module. A piece is what the cover
builds an order from. Piece c is component c on its own, and piece `components` + s is the module in slot s.
"""

from ...model.bits import Rows
from .. import tables, tuning
from ..records import Guide
from .jit import helper, inlined
from .sets import add_related, below, heads, one_in
from .staging import (
    NO_SLOT,
    counts_changes,
    keep_to_the_cap,
    nth_component,
    propose_return,
    random_component,
    random_slot,
    stage,
)
from .vectors import WORDS, Vector, any_set, count_bits, load, one_bit, store, sum_words, unsigned, word_counts, zeros
from .walk import Walk, blank_tile, module_in, row_of, slot_at


@inlined
def propose(walk: Walk, guide: Guide, repairing: bool) -> bool:
    """Stage a random move. False if a few tries found none."""
    for _ in range(tuning.MOVE_TRIES):
        kind = below(walk.stream, tables.MOVE_KINDS)
        if counts_changes(guide) and one_in(walk.stream, tuning.BRING_BACK_ONE_IN):
            propose_return(walk, guide)
        elif kind < tables.JOIN_END:
            join(walk, guide, repairing)
        elif kind < tables.REGROUP_END:
            _regroup(walk)
        elif kind < tables.EDIT_END:
            _edit(walk, drawn_product(walk, guide, False))
        elif kind < tables.TRIM_END:
            _trim(walk, guide)
        else:
            bulk_edit(walk, drawn_product(walk, guide, False), tuning.SWAP_ODDS_IN_A_WALK)
        if walk.edits == 1:
            _add_companion(walk)
        if counts_changes(guide):
            keep_to_the_cap(walk, guide)
        if walk.edits:
            return True
    return False


@inlined
def _source_or_none(walk: Walk, source: int) -> int:
    """Choose the slot that a module made from `source` replaces: that one, or none in particular."""
    replaces_it = below(walk.stream, tuning.REPLACEMENT_WAYS) < tuning.REPLACE_SOURCE_WAYS
    return source if replaces_it else NO_SLOT


@helper
def _regroup(walk: Walk) -> None:
    """Stage what two overlapping modules share, what one has alone, or all three parts at once."""
    source = random_slot(walk)
    other_slot = _overlapping_slot(walk, source)
    if other_slot == NO_SLOT:
        return
    one = module_in(walk, source)
    other = module_in(walk, other_slot)
    way = below(walk.stream, tables.REGROUP_WAYS)
    if way == tables.ALL_THREE_PARTS:
        stage(walk, source, one & ~other)
        stage(walk, other_slot, other & ~one)
        stage(walk, source, one & other)
    else:
        part = one & other if way == tables.SHARED_PART else one & ~other
        stage(walk, _source_or_none(walk, source), part)


@inlined
def _overlapping_slot(walk: Walk, source: int) -> int:
    """Find the first module that overlaps `source`, going round the stock from a random position."""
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
    way = below(walk.stream, tables.EDIT_WAYS)
    module = module_in(walk, source)
    if way != tables.EDIT_ADD:
        module = module ^ random_component(walk, module)
    if way >= tables.EDIT_EXCHANGE:
        module = module | random_component(walk, product)
    stage(walk, _source_or_none(walk, source), module)


@inlined
def _trim(walk: Walk, guide: Guide) -> None:
    """Cut a module down to a product that it nearly fits."""
    source = random_slot(walk)
    module = module_in(walk, source)
    trimmed = zeros()
    for _ in range(tuning.PRODUCT_TRIES):
        shared = module & drawn_product(walk, guide, False)
        if any_set(shared ^ module) and count_bits(shared) > count_bits(trimmed):
            trimmed = shared
    stage(walk, _source_or_none(walk, source), trimmed)


@helper
def bulk_edit(walk: Walk, product: Vector, swap_odds: int) -> None:
    """Stage one edit to all the modules that share a component: drop it, exchange it, add another, or swap the two."""
    way = min(below(walk.stream, tables.BULK_SWAP + swap_odds), tables.BULK_SWAP)
    source = random_slot(walk)
    shared = random_component(walk, module_in(walk, source))
    largest = walk.size[unsigned(source)] + tuning.BULK_SIZE_MARGIN
    if one_in(walk.stream, tuning.BULK_ANY_SIZE_ONE_IN):
        largest = walk.components
    other = random_component(walk, product)
    for position in range(walk.slots):
        slot = slot_at(walk, position)
        module = module_in(walk, slot)
        takes_part = any_set(module & shared)
        if way == tables.BULK_SWAP:
            takes_part ^= any_set(module & other)
        if takes_part and not walk.is_pinned[unsigned(slot)] and walk.size[unsigned(slot)] <= largest:
            stage(walk, slot, _bulk_edited(module, way, shared, other))


@inlined
def _bulk_edited(module: Vector, way: int, shared: Vector, other: Vector) -> Vector:
    if way == tables.BULK_DROP:
        return module ^ shared
    if way == tables.BULK_EXCHANGE:
        return (module ^ shared) | other
    if way == tables.BULK_ADD:
        return module | other
    return module ^ shared ^ other


@helper
def _add_companion(walk: Walk) -> None:
    """Stage a companion for the arriving module.

    A module that takes a required component strands whatever requires it, unless a companion takes both first.
    """
    module = module_in(walk, walk.arriving[0])
    store(walk.set_words, 0, zeros())
    add_related(walk.set_words, walk, walk.needed_by, walk.modules[walk.arriving[0], : walk.words])
    exposed = load(walk.set_words, 0) & ~module
    if any_set(exposed) and not one_in(walk.stream, tuning.NO_COMPANION_ONE_IN):
        stage(walk, NO_SLOT, module | random_component(walk, exposed))


@helper
def cross_over(walk: Walk, mate: Rows) -> None:
    """Stage a mate's modules that touch a few components, in the place of this stock's."""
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
    """Tell whether a module touches the region, and the mate lacks it."""
    module = module_in(walk, slot)
    if walk.is_leaving[unsigned(slot)] or not any_set(module & region):
        return False
    mate_lacks_it = True
    for offered in range(walk.slots):
        mate_lacks_it &= any_set(module ^ row_of(walk, mate, offered))
    return mate_lacks_it


@inlined
def drawn_product(walk: Walk, guide: Guide, any_product: bool) -> Vector:
    """Draw a product by demand, or half the time evenly if any product will do."""
    choices = 2 * guide.draw_count if any_product else guide.draw_count
    return row_of(walk, guide.draws, below(walk.stream, choices))


@inlined
def join(walk: Walk, guide: Guide, repairing: bool) -> None:
    """Stage a module that joins pieces of a drawn order.

    A walk that is repairing an infeasible stock looks for an order that it fails.
    """
    for _ in range(tuning.PRODUCT_TRIES):
        modules, left = _cover_product(walk, drawn_product(walk, guide, repairing))
        pieces = modules + count_bits(left)
        stranded = left & ~load(walk.singles, 0)
        fails = any_set(stranded) or 0 < walk.most_modules < pieces
        is_worth_joining = fails if repairing else pieces > 1
        if is_worth_joining:
            break
    if repairing and any_set(stranded) and heads(walk.stream):
        stage(walk, NO_SLOT, stranded if heads(walk.stream) else left)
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
            walk.pieces[unsigned(count)] = walk.components + slot
            count += 1
    return count, product


@helper
def _join_pieces(walk: Walk, modules: int, left: Vector) -> None:
    singles = count_bits(left)
    for single in range(singles):
        walk.pieces[unsigned(modules + single)] = nth_component(walk, left, single)
    others = modules + singles - 1
    # Take one piece out of the list, and put the last in its place.
    chosen = below(walk.stream, others + 1)
    piece = walk.pieces[unsigned(chosen)]
    walk.pieces[unsigned(chosen)] = walk.pieces[unsigned(others)]
    partner = _closest_partner(walk, piece, others)
    module = _piece_module(walk, piece) | _piece_module(walk, partner)
    if not one_in(walk.stream, tuning.NO_COMPANY_ONE_IN):
        module = module | _usual_company(walk, piece, partner, others)
    stage(walk, _victim(walk, piece, partner), module)


@inlined
def _closest_partner(walk: Walk, piece: int, others: int) -> int:
    """Choose, from a few other pieces, the one most often used with this one.

    That mostly counts as a share of its own uses.
    """
    goes_by_share = not one_in(walk.stream, tuning.PARTNER_BY_COUNT_ONE_IN)
    partner = piece
    best_shared = -1
    best_uses = 1
    for _ in range(min(others, 1 + below(walk.stream, tuning.PARTNER_TRIES))):
        other = walk.pieces[unsigned(below(walk.stream, others))]
        shared = _users_of_all(walk, piece, other, other)
        uses = 1 + _users_of_all(walk, other, other, other) if goes_by_share else 1
        if shared * best_uses > best_shared * uses:
            partner = other
            best_shared = shared
            best_uses = uses
    return partner


@inlined
def _usual_company(walk: Walk, piece: int, partner: int, others: int) -> Vector:
    """Return the components of the other pieces that are used wherever both of these are, or nearly."""
    together = _users_of_all(walk, piece, partner, partner)
    fewest = together - (together >> (1 + below(walk.stream, tuning.COMPANY_TOLERANCES)))
    company = zeros()
    for position in range(others):
        other = walk.pieces[unsigned(position)]
        if _users_of_all(walk, piece, partner, other) >= fewest:
            company = company | _piece_module(walk, other)
    return company


@inlined
def _victim(walk: Walk, piece: int, partner: int) -> int:
    """Choose the slot that the joined module replaces. For a single it is negative, which is no slot either."""
    way = below(walk.stream, tuning.REPLACEMENT_WAYS)
    if way < tuning.REPLACE_FIRST_PIECE_WAYS:
        return piece - walk.components
    if way < tuning.REPLACE_SOURCE_WAYS:
        return partner - walk.components
    return NO_SLOT


@inlined
def _users_of_all(walk: Walk, first: int, second: int, third: int) -> int:
    """Count the products that use all three pieces, which need not differ."""
    counts = zeros()
    for at in range(0, blank_tile(walk), WORDS):
        counts = counts + word_counts(_users(walk, first, at) & _users(walk, second, at) & _users(walk, third, at))
    return sum_words(counts)


@inlined
def _users(walk: Walk, piece: int, at: int) -> Vector:
    return load(walk.users, piece * walk.stride + at)


@inlined
def _piece_module(walk: Walk, piece: int) -> Vector:
    return one_bit(piece) if piece < walk.components else module_in(walk, piece - walk.components)
