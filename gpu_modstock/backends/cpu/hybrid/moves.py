"""The moves of the local search. Twin of kernels/hybrid/moves.cuh."""

from ....model.bits import Genes, Rows
from ...annealing import COMBINE, COPY_AND_EDIT, EDIT, FROM_SHORTLIST, MERGE_PIECES, MOVE_KINDS
from ...records import GenePool
from ..paper.gene_lists import contains, copy_genes, count_below, random_unpinned, substitute
from ..shared.compiling import helper, inlined
from ..shared.modules import (
    assign,
    find_gene,
    fits_in,
    has_component,
    intersect,
    merge,
    random_component,
    remove,
    toggle,
    touches,
)
from ..shared.streams import below, favour_low

_TRIES = 8
_PRODUCT_TRIES = 8


@helper
def propose(
    gene_pool: GenePool, stock: Genes, candidate: Genes, repairing: bool, module: Rows, left: Rows, stream: Rows
) -> bool:
    """Make `candidate` a neighbour of `stock`. False if a few tries found none."""
    size = len(stock)
    module, left = module[: gene_pool.words], left[: gene_pool.words]
    copy_genes(candidate, stock, size)
    for _ in range(_TRIES):
        kind = below(stream, MOVE_KINDS)
        victim = random_unpinned(gene_pool, stock, size, stream)
        if kind >= FROM_SHORTLIST:
            if _edit_family(gene_pool, stock, candidate, victim, module, stream):
                return True
            continue
        if kind < COPY_AND_EDIT:
            source = victim if kind < EDIT else below(stream, size)
            assign(module, gene_pool.modules[stock[source]])
            _edit(gene_pool, module, stream)
        elif kind < COMBINE:
            _combine(gene_pool, stock, victim, module, stream)
        elif kind < MERGE_PIECES:
            victim = _merge_pieces(gene_pool, stock, victim, repairing, module, left, stream)
        else:
            assign(module, gene_pool.modules[gene_pool.shortlist[favour_low(stream, gene_pool.shortlist_count)]])
        gene = find_gene(gene_pool, module)
        if gene >= 0 and not contains(stock, size, gene):
            substitute(candidate, size, victim, gene)
            return True
    return False


@inlined
def _likely_component(gene_pool: GenePool, stream: Rows) -> int:
    """A component of a drawn product, so that sparse orders do not waste moves on rare ones."""
    return random_component(gene_pool.draws[below(stream, gene_pool.draw_count)], stream)


@inlined
def _edit(gene_pool: GenePool, module: Rows, stream: Rows) -> None:
    """Drop a component, toggle one, or both."""
    way = below(stream, 4)
    if way < 2:
        toggle(module, random_component(module, stream))
    if way > 0:
        toggle(module, _likely_component(gene_pool, stream))


@inlined
def _combine(gene_pool: GenePool, stock: Genes, victim: int, module: Rows, stream: Rows) -> None:
    """The union, intersection or difference of two stocked modules."""
    way = below(stream, 8)
    first = victim if way & 1 else random_unpinned(gene_pool, stock, len(stock), stream)
    assign(module, gene_pool.modules[stock[first]])
    other = gene_pool.modules[stock[random_unpinned(gene_pool, stock, len(stock), stream)]]
    if way < 4:
        merge(module, other)
    elif way < 6:
        intersect(module, other)
    else:
        remove(module, other)


@helper
def _merge_pieces(
    gene_pool: GenePool, stock: Genes, victim: int, repairing: bool, module: Rows, left: Rows, stream: Rows
) -> int:
    """Join two or three pieces of a product's cover, or mend a product that fails. Returns the position to replace."""
    product = gene_pool.draws[0]
    pieces = 0
    for _ in range(_PRODUCT_TRIES):
        product = gene_pool.draws[below(stream, gene_pool.draw_count if repairing else gene_pool.draw_count // 2)]
        assign(left, product)
        pieces = 0
        for gene in stock:
            if fits_in(gene_pool.modules[gene], left):
                remove(left, gene_pool.modules[gene])
                pieces += 1
        if (touches(left, left) or 0 < gene_pool.most_modules < pieces) if repairing else pieces > 1:
            break
    wanted = below(stream, 2) if touches(left, left) else min(2 + below(stream, 4) // 3, pieces)
    replace_a_piece = below(stream, 4) == 0
    assign(module, left)
    assign(left, product)
    for position in range(len(stock)):
        piece = gene_pool.modules[stock[position]]
        if fits_in(piece, left):
            remove(left, piece)
            if below(stream, pieces) < wanted:
                merge(module, piece)
                wanted -= 1
                if replace_a_piece and not gene_pool.is_pinned[stock[position]]:
                    victim = position
            pieces -= 1
    return victim


@helper
def _edit_family(gene_pool: GenePool, stock: Genes, candidate: Genes, victim: int, module: Rows, stream: Rows) -> bool:
    """One edit to all the modules that share a component: drop it, exchange it, add another, or swap the two."""
    size = len(stock)
    shared = random_component(gene_pool.modules[stock[victim]], stream)
    other = _likely_component(gene_pool, stream)
    way = below(stream, 4)
    changed = False
    for old in stock:
        assign(module, gene_pool.modules[old])
        has_shared, has_other = has_component(module, shared), has_component(module, other)
        if gene_pool.is_pinned[old] or not (has_shared != has_other if way == 3 else has_shared):
            continue
        if way != 2:
            toggle(module, shared)
        if way == 3 or (way > 0 and not has_other):
            toggle(module, other)
        gene = find_gene(gene_pool, module)
        if gene >= 0 and not contains(candidate, size, gene):
            substitute(candidate, size, count_below(candidate, size, old), gene)
            changed = True
    return changed
