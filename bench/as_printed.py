"""The paper's operators exactly as printed: equal-gene overlap, gene-by-gene flips, and no repair."""

from typing import Any

import numpy as np

import gpu_modstock as gm
from gpu_modstock.model.catalogue import build_catalogue

_POPULATION = 100


def search(problem: gm.Problem, seed: int, generations: int) -> tuple[float, float, float, float]:
    """The shares of pairs that crossed and of children with M modules, and the first and last best mean.

    It is given a fair start, random stocks that hold the pinned modules, and elitist selection.
    """
    random = np.random.default_rng(seed)
    catalogue = build_catalogue(problem)
    genes = len(catalogue.modules)
    size = catalogue.stock_size
    population = np.zeros((_POPULATION, genes), np.bool_)
    population[:, catalogue.pinned] = True
    for chromosome in population:
        chromosome[random.choice(np.flatnonzero(~chromosome), catalogue.free_size, replace=False)] = True

    def means_of(chromosomes: Any) -> Any:
        means = np.full(len(chromosomes), np.inf)
        valid = chromosomes.sum(axis=1) == size
        stocks = catalogue.modules[np.nonzero(chromosomes[valid])[1], 0].reshape(-1, size)
        means[valid] = gm.evaluate(problem, stocks, backend="cpu")
        return means

    means = means_of(population)
    rate = 0.7
    first = means.min()
    crossed = 0
    sized = 0
    for _ in range(generations):
        mothers, fathers = population[random.integers(_POPULATION, size=(2, _POPULATION))]
        crosses = (mothers == fathers).mean(axis=1) < 0.5
        low, high = np.sort(random.integers(genes, size=(2, _POPULATION, 1)), axis=0)
        between = (low <= np.arange(genes)) & (np.arange(genes) <= high) & crosses[:, None]
        children = np.where(between, fathers, mothers) ^ (random.random(mothers.shape, np.float32) < rate)
        crossed = crossed + int(crosses.sum())
        sized = sized + int((children.sum(axis=1) == size).sum())
        everyone = np.concatenate([means, means_of(children)])
        survivors = np.argsort(everyone, kind="stable")[:_POPULATION]
        rate *= 0.9 if survivors[0] >= _POPULATION else 1
        population = np.concatenate([population, children])[survivors]
        means = everyone[survivors]
    return crossed / (generations * _POPULATION), sized / (generations * _POPULATION), float(first), float(means[0])
