"""What two histories of one search must have in common. It needs no pytest, since the GPU check uses it too."""

import gpu_modstock as gm

# Histories of earlier releases lack these.
COUNTERS = ("crossings", "accepted_moves")


def contents(path, but_for=()):
    """Everything in a history that must not depend on how it was run, by seed."""
    with gm.open_history(path) as history:
        found = {}
        for seed in history.seeds:
            trace = history._store.trace(seed)
            found[seed] = {
                "means": history.mean_operations(seed).tolist(),
                "trace": {
                    name: trace[name].tolist() for name in trace.dtype.names if name not in ("seconds", *but_for)
                },
                "series": [history._store.read(seed, name).tolist() for name in ("members", "scores")],
                # A gene's number depends on what else the file's catalogue holds.
                "stocks": history._store.catalogue[history._store.read(seed, "stocks")].tolist(),
                "last": history.stocks(seed, -1),
                "walks": history._store.checkpoint.walks[history._store.seed_index(seed)].tolist(),
            }
        assert found
        return found
