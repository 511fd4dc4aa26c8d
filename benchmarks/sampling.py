"""Each VaR's stated standard error against its spread over 100 seeds, stratified and plain.

Usage: python benchmarks/sampling.py STUDY.toml
"""

import sys

import numpy as np
from common import print_machine

from capital import Study, one_year_var, terminal_var

SEEDS, SCENARIOS = 100, 10_000


def main(path: str) -> None:
    print_machine()
    study = Study.read(path)
    inputs = (study.projection(), study.portfolio(), study.curve())
    print("method        sampling        mean SCR  spread  stated  largest stated")
    for method in (one_year_var, terminal_var):
        for sampling in ("stratified", "plain"):
            totals = [
                method(*inputs, scenarios=SCENARIOS, seed=seed, sampling=sampling).total
                for seed in range(1, SEEDS + 1)
            ]
            scr, stated = np.array([(each.scr, each.standard_error) for each in totals]).T
            shares = np.array([scr.std(ddof=1), np.sqrt((stated**2).mean()), stated.max()])
            cells = "".join(f"{share:8.3%}" for share in shares / scr.mean())
            print(f"{method.__name__:13} {sampling:10} {scr.mean():13,.0f}{cells}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
