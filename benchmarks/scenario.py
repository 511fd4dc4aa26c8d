"""The cost of one more scenario against pystmomo's fit, and the memory of a long run.

Usage: python benchmarks/scenario.py STUDY.toml
"""

import sys
import tempfile

from common import best_time, peer_times, print_machine, whole_process

from capital import Study, one_year_var, terminal_var
from mortality.parallel import available_cores


def scenario_seconds(study: Study, workers: int, few: int = 1024, many: int = 9216) -> float:
    """Two refits and both valuations: the slope of the time against the number of scenarios."""
    inputs = (study.projection(), study.portfolio(), study.curve())

    def run(scenarios: int) -> None:
        for method in (one_year_var, terminal_var):
            method(*inputs, scenarios=scenarios, workers=workers, confidence=0.9)

    run(few)
    return (best_time(lambda: run(many)) - best_time(lambda: run(few))) / (many - few)


def main(path: str) -> None:
    print_machine()
    study = Study.read(path)
    (peer,) = peer_times(study.projection().fit.data, [{"model": "lc", "repeats": 10}])
    print(f"pystmomo, both sexes once: {peer['seconds'] * 1e3:.1f} ms")
    for workers in sorted({1, available_cores()}):
        ours = scenario_seconds(study, workers)
        ratio = peer["seconds"] / ours
        print(
            f"one more scenario, {workers} workers: {ours * 1e6:.0f} us, {ratio:.0f} times faster"
        )
    with tempfile.TemporaryDirectory() as out:
        seconds, peak = whole_process("scr", path, "--out", out, "--scenarios", 100_000)
    print(f"capital scr with 100,000 scenarios: {seconds:.1f} s, peak {peak:.0f} MiB")


if __name__ == "__main__":
    main(*sys.argv[1:])
