"""A Lee-Carter bootstrap replicate against pystmomo's, for both sexes.

Usage: python benchmarks/bootstrap.py STUDY.toml
"""

import sys

from common import best_time, peer_times, print_machine

from capital import Study
from mortality import SemiparametricBootstrap
from mortality.runtime.workers import available_cores


def main(path: str) -> None:
    print_machine()
    fit = Study.read(path).projection().fit
    (peer,) = peer_times(fit.data, [{"model": "lc", "repeats": 3, "replicates": 20}])
    print(f"pystmomo: {peer['seconds'] * 1e3:.1f} ms a replicate")
    method = SemiparametricBootstrap(draws=2048)
    for workers in sorted({1, available_cores()}):
        ours = best_time(lambda n=workers: method.draw(fit, workers=n)) / method.draws
        print(f"{workers} workers: {ours * 1e6:.0f} us, {peer['seconds'] / ours:.0f} times faster")


if __name__ == "__main__":
    main(*sys.argv[1:])
