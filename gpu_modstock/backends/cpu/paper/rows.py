"""Rows of the population matrix. Twin of kernels/paper/rows.cuh and kernels/paper/decode.cu."""

import numpy as np

from ....compiled.decorators import helper, inlined, kernel
from ....compiled.streams import below
from ....compiled.vectors import ONE, lowest_one, unsigned
from ....model.bits import Genes, Indices, Rows
from ....tuning.search import TUNING
from ...records import NO_ROW, UNRECORDED, GeneTable, Populations, Stocks
from ..shared.scratch import Scratch


@inlined
def _bit_of(position: int) -> np.uint64:
    """Within its word."""
    return ONE << unsigned(position & 63)


@inlined
def has_gene(populations: Populations, row: int, gene: int) -> bool:
    return (populations.bits[row, unsigned(gene >> 6)] & _bit_of(gene)) != 0


@inlined
def set_gene(populations: Populations, row: int, gene: int) -> None:
    word = gene >> 6
    populations.bits[row, unsigned(word)] |= _bit_of(gene)
    populations.summary[row, unsigned(word >> 6)] |= _bit_of(word)


@inlined
def clear_gene(populations: Populations, row: int, gene: int) -> None:
    populations.bits[row, unsigned(gene >> 6)] &= ~_bit_of(gene)


@helper
def write_row(populations: Populations, row: int, genes: Genes) -> None:
    """Make the row a new individual with just these genes."""
    for summary_word in range(populations.summary_words):
        rest = populations.summary[row, summary_word]
        populations.summary[row, summary_word] = 0
        while rest:
            populations.bits[row, unsigned(64 * summary_word + lowest_one(rest))] = 0
            rest &= rest - ONE
    for gene in genes:
        set_gene(populations, row, gene)
    populations.identity[row] = UNRECORDED


@inlined
def next_candidate(gene: int, gene_count: int, tries: int, stream: Rows) -> int:
    """After a gene that is stocked already: another at random, or in a nearly full stock, the next one."""
    return below(stream, gene_count) if tries < TUNING.random_gene_tries else (gene + 1) % gene_count


@helper
def add_random_gene(populations: Populations, row: int, gene_count: int, stream: Rows) -> None:
    gene = below(stream, gene_count)
    tries = 1
    while has_gene(populations, row, gene):
        gene = next_candidate(gene, gene_count, tries, stream)
        tries += 1
    set_gene(populations, row, gene)


@helper
def shared_genes(populations: Populations, row: int, genes: Genes) -> int:
    shared = 0
    for gene in genes:
        shared += has_gene(populations, row, gene)
    return shared


@inlined
def free_size(stocks: Stocks, gene_table: GeneTable) -> int:
    return stocks.size - gene_table.pinned_count


@kernel
def decode(first: int, end: int, scratch: Scratch, populations: Populations, stocks: Stocks, rows: Indices) -> None:
    for item in range(first, end):
        row = rows[item]
        if row == NO_ROW:
            continue
        count = 0
        for summary_word in range(populations.summary_words):
            words = populations.summary[row, summary_word]
            while words:
                word = 64 * summary_word + lowest_one(words)
                words &= words - ONE
                rest = populations.bits[row, unsigned(word)]
                while rest:
                    stocks.encoded[row, unsigned(count)] = 64 * word + lowest_one(rest)
                    count += 1
                    rest &= rest - ONE


@kernel
def encode(first: int, end: int, scratch: Scratch, populations: Populations, stocks: Stocks, rows: Indices) -> None:
    """Set empty rows from their gene lists, when a checkpoint is loaded."""
    for item in range(first, end):
        for gene in stocks.encoded[rows[item]]:
            set_gene(populations, rows[item], gene)
