"""Seeded problems small enough to solve by trying every stock."""

import random

import gpu_modstock as gm

NAMES = "abcde"


def tiny_problem(seed, components=4, more_rules=(), **terms):
    """Its limit, cover, share on time and rules are drawn too, unless they are given."""
    draw = random.Random(seed)
    rules = draw.choice([[], [], ["a requires b"], ["a excludes d"], ["a requires b", "c requires b"]])
    products = [product for product in range(1, 1 << components) if _obeys(product, rules)]
    chosen = draw.sample(products, min(len(products), draw.randint(4, 8)))
    for component in range(components):
        chosen.append(draw.choice([product for product in products if product >> component & 1]))
    demand = {
        tuple(name for at, name in enumerate(NAMES) if p >> at & 1): draw.choice([1, 1, 2, 5, 20]) for p in chosen
    }
    drawn = {
        "rules": [*rules, *more_rules],
        "cover": draw.choice(["legal", "listed"]),
        "max_operations": draw.choice([0, 1, 1, 1, 2]),
        "on_time": draw.choice([1, 1, 0.9, 0.75]),
    }
    return gm.make_problem(demand, components=list(NAMES[:components]), **drawn | terms)


def _obeys(product, rules):
    for subject, kind, other in map(str.split, rules):
        has_subject, has_other = (bool(product >> NAMES.index(name) & 1) for name in (subject, other))
        if has_subject and has_other == (kind == "excludes"):
            return False
    return True
