"""Times pystmomo through its public interface. ``common.peer_times`` runs it."""

import json
import sys
import time
from typing import Any

import numpy as np
import pystmomo


def time_fits(data: Any, model: str, repeats: int, replicates: int = 0) -> dict[str, Any]:
    """The best time for fitting every sex once, or for one of ``replicates`` bootstraps."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        fits = [
            getattr(pystmomo, model)(link="log").fit(deaths, exposures, data["ages"], data["years"])
            for deaths, exposures in zip(data["deaths"], data["exposures"], strict=True)
        ]
        if replicates:
            start = time.perf_counter()
            for fit in fits:
                pystmomo.semiparametric_bootstrap(fit, replicates, seed=1)
        times.append((time.perf_counter() - start) / (replicates or 1))
    return {"seconds": min(times), "converged": all(bool(fit.converged) for fit in fits)}


if __name__ == "__main__":
    arrays = dict(np.load(sys.argv[1]))
    print(json.dumps([time_fits(arrays, **job) for job in json.loads(sys.argv[2])]))
