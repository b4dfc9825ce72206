"""Rows of the population matrix. Twin of kernels/paper/rows.cuh and kernels/paper/decode.cu."""

import numpy as np

from ....compiled.decorators import helper, inlined, kernel
from ....compiled.vectors import ONE, lowest_one
from ....model.bits import Genes, Rows
from ...records import GenePool, Pool, Stocks
from ..shared.scratch import Scratch
from ..shared.streams import below

RANDOM_TRIES = 32


@inlined
def has_gene(pool: Pool, row: int, gene: int) -> bool:
    return pool.bits[row, np.uint64(gene >> 6)] >> np.uint64(gene & 63) & ONE != 0


@inlined
def set_gene(pool: Pool, row: int, gene: int) -> None:
    pool.bits[row, np.uint64(gene >> 6)] |= ONE << np.uint64(gene & 63)
    pool.marks[row, np.uint64(gene >> 12)] |= ONE << np.uint64(gene >> 6 & 63)


@inlined
def clear_gene(pool: Pool, row: int, gene: int) -> None:
    pool.bits[row, np.uint64(gene >> 6)] &= ~(ONE << np.uint64(gene & 63))


@helper
def write_row(pool: Pool, row: int, genes: Genes) -> None:
    """Make the row a new individual with just these genes."""
    for mark in range(pool.mark_words):
        rest = pool.marks[row, mark]
        pool.marks[row, mark] = 0
        while rest:
            pool.bits[row, np.uint64(64 * mark + lowest_one(rest))] = 0
            rest &= rest - ONE
    for gene in genes:
        set_gene(pool, row, gene)
    pool.identity[row] = -1


@helper
def add_random_gene(pool: Pool, row: int, gene_count: int, stream: Rows) -> None:
    gene = below(stream, gene_count)
    tries = 1
    while has_gene(pool, row, gene):
        # In a nearly full row, walk on to the next gap.
        gene = below(stream, gene_count) if tries < RANDOM_TRIES else (gene + 1) % gene_count
        tries += 1
    set_gene(pool, row, gene)


@helper
def shared_genes(pool: Pool, row: int, genes: Genes) -> int:
    shared = 0
    for gene in genes:
        shared += has_gene(pool, row, gene)
    return shared


@inlined
def free_size(stocks: Stocks, gene_pool: GenePool) -> int:
    return stocks.size - gene_pool.pinned_count


@kernel
def decode(first: int, end: int, scratch: Scratch, pool: Pool, stocks: Stocks, rows: Genes) -> None:
    for item in range(first, end):
        row = rows[item]
        if row < 0:
            continue
        count = 0
        for mark in range(pool.mark_words):
            words = pool.marks[row, mark]
            while words:
                word = 64 * mark + lowest_one(words)
                words &= words - ONE
                rest = pool.bits[row, np.uint64(word)]
                while rest:
                    stocks.genes[row, np.uint64(count)] = 64 * word + lowest_one(rest)
                    count += 1
                    rest &= rest - ONE


@kernel
def encode(first: int, end: int, scratch: Scratch, pool: Pool, stocks: Stocks, rows: Genes) -> None:
    """Set empty rows from their gene lists, when a checkpoint is loaded."""
    for item in range(first, end):
        for gene in stocks.genes[rows[item]]:
            set_gene(pool, rows[item], gene)
