"""Run every kernel at ragged sizes, in a process that has the sanitizers loaded. Prints the number of launches.

Arguments: the component limit, and optionally a piece of the source and what to put in its place.
"""

import sys

import gpu_modstock as gm
from gpu_modstock.backends.cuda.backend import CudaBackend
from gpu_modstock.options.search import Settings
from gpu_modstock.runs.jobs import make_job
from gpu_modstock.runs.self_test import transcript

from ..support import SHORT, random_problem
from .stand_in import StandInCupy


def problems(limit):
    if limit > 32:
        for components in (limit // 4 + 1, limit):
            chain = {(f"c{n}", f"c{(n + 1) % components}", f"c{n % 5}"): n + 1 for n in range(components)}
            yield gm.make_problem(chain, modules=components + 3, max_operations=1)
        return
    for products in (1, 31, 32, 33, 1025):
        yield random_problem(
            products, 11, products, modules=12 if products > 100 else 10, cover="listed", most_demand=2**40
        )
    yield gm.generate(13, modules=17)
    yield gm.generate(7, requires=2, excludes=1, modules=12)
    yield gm.make_problem({(f"c{n}", f"c{(n + 1) % 32}"): n + 1 for n in range(32)}, modules=33, max_operations=1)


def main(limit, *edit):
    sys.modules["cupy"] = cupy = StandInCupy()
    cupy.edit_source = lambda source: source.replace(*edit) if edit else source
    backend = CudaBackend(int(limit))
    for number, problem in enumerate(problems(int(limit))):
        for options in SHORT.values():
            settings = Settings(seeds=1 + number % 2, **options | {"generations": 4, "reshuffle_after": 1})
            transcript(backend, make_job(problem, settings))
    print(cupy.counts["launches"])


if __name__ == "__main__":
    main(*sys.argv[1:])
