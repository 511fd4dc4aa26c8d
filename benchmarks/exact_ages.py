"""A million members with dates of birth, against the same members at whole ages.

Usage: python benchmarks/exact_ages.py STUDY.toml

The study's data must end in 2018. The grouping's error is that of the whole book, against every
row valued by itself.
"""

import json
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import best_time, print_machine, whole_process
from scale import BARE, with_members

from capital import Study
from capital.book.book import Book
from capital.scr.loss_task import loss_task
from capital.study.inputs import study_valuation
from capital.valuation.valuation import Valuation
from mortality import Block
from mortality.runtime.workers import one_blas_thread

DAY, MEMBERS, AT_A_TIME = np.datetime64("2019-06-30"), 10**6, 100_000


def members(exact: bool, partners: bool) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    days, female = rng.integers(20 * 366, 100 * 365, MEMBERS), rng.random(MEMBERS) < 0.5
    columns = {
        "fund": rng.choice(["green", "grey"], MEMBERS),
        "sex": np.where(female, "female", "male"),
        "amount": rng.gamma(2, 6000, MEMBERS).round(2),
        "start_age": rng.choice([65, 67, 68], MEMBERS),
        "frequency": 12,
    }
    lives, has = {"": days}, rng.random(MEMBERS) < 0.5
    if partners:
        columns["partner_sex"] = np.where(has, np.where(female, "male", "female"), "")
        columns["partner_share"] = 0.7 * has
        lives["partner_"] = np.maximum(days + rng.integers(-1826, 1827, MEMBERS), 18 * 366)
    for who, lived in lives.items():
        values = (DAY - lived).astype(str) if exact else (lived / 365.25).round().astype(int)
        key = who + ("date_of_birth" if exact else "age")
        columns[key] = np.where(has | (not who), values.astype(str), "")
    return pd.DataFrame(columns)


def scenario_seconds(valuation: Valuation) -> float:
    """Of one scenario of each VaR together, on one core."""
    tasks = [loss_task(valuation, [], horizon, False) for horizon in ("one year", "terminal")]
    with one_blas_thread():
        return sum(best_time(lambda x=x: x(Block(1, 0, 256)), 9) for x in tasks) / 256


def true_error(valuation: Valuation) -> float:
    rows, total = valuation.book.rows, 0.0
    for first in range(0, MEMBERS, AT_A_TIME):
        part = Book.of(rows.take(slice(first, first + AT_A_TIME)), exactly=True)
        total += Valuation.of(valuation.basis, part, valuation.curve).bel.sum()
    return valuation.bel.sum() / total - 1


def main(path: str) -> None:
    print_machine()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        runs = {}
        # The commands come first: a child's peak memory starts from that of its parent.
        for partners in (False, True):
            for exact in (False, True):
                file = Path(scratch, f"members-{partners}-{exact}.csv")
                write = f"import exact_ages; exact_ages.members({exact}, {partners})"
                write += f".to_csv({str(file)!r}, index=False)"
                subprocess.run([sys.executable, "-c", write], check=True, cwd=Path(__file__).parent)
                study = with_members(Path(path), file)
                study.write_text(study.read_text() + f"\n[valuation]\ndate = {DAY}\n" * exact)
                out = file.with_suffix("")
                runs[partners, exact] = study, out, whole_process("scr", study, "--out", out, *BARE)
        for (partners, exact), (file, out, (seconds, peak)) in runs.items():
            valuation = study_valuation(Study.read(file))
            line = f"{'dates of birth' if exact else 'whole ages'}{', partners' * partners}: "
            line += (
                f"{len(valuation.portfolio):,} points, {scenario_seconds(valuation) * 1e6:.0f} µs"
            )
            line += f" a scenario; the command {seconds:.1f} s, {peak:.0f} MiB"
            if grouping := json.loads((out / "results.json").read_text()).get("grouping"):
                line += f"; error {true_error(valuation):.4%}, stated {grouping['error']:.4%}"
            print(line, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
