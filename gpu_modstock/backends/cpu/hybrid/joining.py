"""The move that joins pieces of an order into a new module. Twin of kernels/hybrid/joining.cuh.

A piece is what the cover builds an order from. Piece c is component c on its own, and piece `components` + s is the
module in slot s.
"""

from ....compiled.decorators import helper, inlined
from ....compiled.streams import below, heads, one_in
from ....compiled.vectors import (
    WORDS,
    Vector,
    any_set,
    count_bits,
    load,
    one_bit,
    sum_words,
    unsigned,
    word_counts,
    zeros,
)
from ....tuning.search import TUNING
from ...records import Guide
from .staging import NO_SLOT, nth_component, stage
from .walk import Walk, blank_tile, module_in, row_of, slot_at


@inlined
def drawn_product(walk: Walk, guide: Guide, any_product: bool) -> Vector:
    """By demand, or half the time evenly if any product will do."""
    choices = 2 * guide.draw_count if any_product else guide.draw_count
    return row_of(walk, guide.draws, below(walk.stream, choices))


@inlined
def join(walk: Walk, guide: Guide, repairing: bool) -> None:
    """A walk that is repairing an infeasible stock looks for an order that it fails."""
    for _ in range(TUNING.product_tries):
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
    if not one_in(walk.stream, TUNING.no_company_one_in):
        module = module | _usual_company(walk, piece, partner, others)
    stage(walk, _victim(walk, piece, partner), module)


@inlined
def _closest_partner(walk: Walk, piece: int, others: int) -> int:
    """Of a few other pieces, the one that is most often used with this: mostly as a share of its own uses."""
    goes_by_share = not one_in(walk.stream, TUNING.partner_by_count_one_in)
    partner = piece
    best_shared = -1
    best_uses = 1
    for _ in range(min(others, 1 + below(walk.stream, TUNING.partner_tries))):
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
    """The components of the other pieces that are used wherever both of these are, or nearly."""
    together = _users_of_all(walk, piece, partner, partner)
    fewest = together - (together >> (1 + below(walk.stream, TUNING.company_tolerances)))
    company = zeros()
    for position in range(others):
        other = walk.pieces[unsigned(position)]
        if _users_of_all(walk, piece, partner, other) >= fewest:
            company = company | _piece_module(walk, other)
    return company


@inlined
def _victim(walk: Walk, piece: int, partner: int) -> int:
    """The slot that the joined module replaces. For a single it is negative, which is no slot either."""
    way = below(walk.stream, TUNING.replacement_ways)
    if way < TUNING.replace_first_piece_ways:
        return piece - walk.components
    if way < TUNING.replace_source_ways:
        return partner - walk.components
    return NO_SLOT


@inlined
def _users_of_all(walk: Walk, first: int, second: int, third: int) -> int:
    """How many products use all three pieces, which need not differ."""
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
