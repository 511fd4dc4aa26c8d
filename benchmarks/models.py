"""Each model's cold fit and block refit against pystmomo's fit, and Li-Lee's cost a scenario.

Usage: python benchmarks/models.py LEE_CARTER_STUDY.toml LI_LEE_STUDY.toml

The fits use English and Welsh men from the first study's HMD folder, and then its own men.
"""

import sys
import warnings

import numpy as np
from common import best_time, peer_times, print_machine
from scenario import runner, scenario_seconds

from capital import Study
from hmd_loaders import AssumptionWarning, MortalityData, read_hmd
from mortality.runtime.plugins import create_plugin

PEER_NAMES = {"lee-carter": "lc", "renshaw-haberman": "rh"}
PEER_NAMES |= {name: name for name in ("cbd", "apc", "m6", "m7", "m8")}


def compare(data: MortalityData) -> None:
    print(f"\n{data!r}\nmodel              fit ms  refit us  pystmomo ms  fit ratio  refit ratio")
    jobs = [{"model": name, "repeats": 1 if name == "rh" else 5} for name in PEER_NAMES.values()]
    peer = dict(zip(PEER_NAMES, peer_times(data, jobs), strict=True))
    for name in [*PEER_NAMES, "plat", "lee-carter-svd"]:
        cold, refit = our_times(name, data)
        line = f"{name:17} {cold * 1e3:7.1f} {refit * 1e6:9.0f}"
        if name in peer:
            theirs = peer[name]["seconds"]
            line += f" {theirs * 1e3:12.0f} {theirs / cold:10.1f} {theirs / refit:12.0f}"
            line += "" if peer[name]["converged"] else "  (pystmomo did not converge)"
        print(line, flush=True)
    compare_in_turns(data)


def compare_in_turns(data: MortalityData) -> None:
    """Lee-Carter's fit is so short that a busy spell can hide it, so both sides get more turns."""
    model, job = create_plugin("model", "lee-carter"), {"model": "lc", "repeats": 20}
    turns = [
        (peer_times(data, [job])[0]["seconds"], best_time(lambda: model.fit(data), 100))
        for _ in range(5)
    ]
    theirs, ours = np.min(turns, axis=0) * 1e3
    print(f"lee-carter in turns: {ours:.2f} ms against {theirs:.1f} ms, {theirs / ours:.1f} times")


def our_times(name: str, data: MortalityData) -> tuple[float, float]:
    """A cold fit, and one of 256 refits with the last year's deaths drawn again."""
    model = create_plugin("model", name)
    fit = model.fit(data)
    last = data.deaths[..., -1:]
    deaths = np.random.default_rng(1).poisson(last, (256, *last.shape)).astype(float)
    return best_time(lambda: model.fit(data), 5), best_time(lambda: fit.refit(deaths)) / len(deaths)


def main(lee_carter: str, li_lee: str) -> None:
    warnings.simplefilter("ignore", AssumptionWarning)
    print_machine()
    studies = [Study.read(lee_carter), Study.read(li_lee)]
    settings = studies[0].settings.data
    source = studies[0].folder / settings.source
    compare(read_hmd(source, "GBRTENW", ages=(55, 89), years=(1961, 2011), sexes="male"))
    compare(
        read_hmd(source, settings.country, ages=settings.ages, years=settings.years, sexes="male")
    )
    single, double = scenario_seconds([runner(study, 1) for study in studies], many=6144)
    print(f"\nA Li-Lee scenario costs {double / single:.1f} Lee-Carter scenarios.")


if __name__ == "__main__":
    main(*sys.argv[1:])
