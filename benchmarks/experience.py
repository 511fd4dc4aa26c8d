"""An experience analysis: its time against reading the file, and how often its intervals hold.

    python benchmarks/experience.py [--rows 1000000] [--books 500]

The target is at most 5 times the reading, under 1 GiB. The lives are those that the tests make.
"""

import argparse
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import best_time, print_machine, whole_process

from capital import Basis, ProportionalHazards, analyse_experience
from capital.experience.results import fit_summary
from capital.inputs.policies.records import RecordOptions, read_records
from tests.capital.experience.made import PERIOD, by_size, made_records, standard_in

STUDY = """
[table]
file = "table.csv"
[experience]
records = "records.csv"
period = [2010-01-01, 2019-12-31]
effects = ["amount", "region"]
fading = ["sex", "amount"]
"""


def write_records(path: Path, rows: int) -> None:
    made_records(np.random.default_rng(1), rows).to_csv(path, index=False)


def time_records(folder: Path, standard: Basis, rows: int) -> None:
    path = folder / "records.csv"
    # A command's peak memory starts from that of this process, which therefore stays small.
    with ProcessPoolExecutor(1) as pool:
        pool.submit(write_records, path, rows).result()
    (folder / "study.toml").write_text(STUDY)
    seconds, peak = whole_process("experience", folder / "study.toml", "--out", folder / "out")
    print(f"The command, with its report and workbook: {seconds:.1f} s, {peak:.0f} MiB")
    analyse = partial(analyse_experience, path, standard, period=PERIOD)
    fuller = ProportionalHazards(effects=["amount", "region"], fading=["sex", "amount"])
    tasks = {
        "pandas.read_csv": partial(pd.read_csv, path),
        "Reading and checking": partial(read_records, path, RecordOptions((), *[None] * 4), {}),
        "The whole analysis": analyse,
        "With regions and fading": partial(analyse, model=fuller),
    }
    # In turns, so that a change in the machine's load falls on all.
    times = np.min([[best_time(task, 1) for task in tasks.values()] for _ in range(4)], axis=0)
    for name, seconds in zip(tasks, times, strict=True):
        print(f"{name:26}{seconds:6.2f} s{seconds / times[0]:6.1f}{seconds / times[1]:6.1f}")


def coverage(standard: Basis, lives: int, books: int) -> None:
    """The true ratio is the true factor's mean over the book's own expected deaths."""
    rng, held, deaths = np.random.default_rng(lives), [], []
    for _ in range(books):
        records = made_records(rng, lives)
        found = [
            analyse_experience(
                records, standard, period=PERIOD, model=ProportionalHazards(weighting=x)
            )
            for x in ("lives", "amounts")
        ]
        total, row = found[0].to_frame(None).iloc[0], []
        for measure, truth in true_ratios(records, standard).items():
            row.append(total[f"{measure}.lower"] < truth < total[f"{measure}.upper"])
        for each in found:
            level = np.log(by_size({"amount": fit_summary(each)["size"]["typical"]}, None))
            effects, truths = each.effects(), [level, level, -0.2]
            inside = ((effects["lower"] < truths) & (effects["upper"] > truths)).to_numpy()
            row += [inside[:2].mean(), inside[2]]
        held.append(row)
        deaths.append(total["lives.actual"])
    print(
        f"{lives:7,}{np.mean(deaths):8,.0f}" + "".join(f"{x:9.1%}" for x in np.mean(held, axis=0))
    )


def true_ratios(records: pd.DataFrame, standard: Basis) -> dict[str, float]:
    def expected(weights: object) -> float:
        found = analyse_experience(records.assign(amount=weights), standard, period=PERIOD)
        return found.to_frame(None)["amounts.expected"].item()

    factors, amounts = by_size(records, None), records["amount"]
    return {
        "lives": expected(factors) / expected(1),
        "amounts": expected(factors * amounts) / expected(amounts),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--books", type=int, default=500)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    print_machine()
    with tempfile.TemporaryDirectory() as name:
        standard = standard_in(Path(name))
        time_records(Path(name), standard, arguments.rows)
        print("  Lives  Deaths   Ratio by lives, amounts; level and size by lives, and by amounts")
        for lives in (300, 3000) if arguments.books else ():
            coverage(standard, lives, arguments.books)


if __name__ == "__main__":
    main()
