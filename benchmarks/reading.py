"""Reading member files, against ``pandas.read_csv``; and reading HMD files.

    python benchmarks/reading.py [--rows 100000 1000000] [--hmd FOLDER]

The clean file is the one that the target applies to: at most 3 times pandas, and linear in rows.
"""

import argparse
import csv
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import best_time, print_machine

from capital import Portfolio
from hmd_loaders import read_hmd, write_synthetic_hmd

# Each form's options for writing, and those that pandas then needs for reading.
FORMS = {
    "clean": ({}, {}),
    "quoted text": ({"quoting": csv.QUOTE_NONNUMERIC}, {}),
    "semicolons, CRLF": (
        {"sep": ";", "decimal": ",", "lineterminator": "\r\n"},
        {"sep": ";", "decimal": ","},
    ),
}


def members(rows: int) -> pd.DataFrame:
    """One life a row, in no order, with nearly every amount distinct."""
    rng = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "fund": rng.choice(["green", "grey", "closed plan"], rows),
            "sex": rng.choice(["male", "female"], rows),
            "age": rng.integers(20, 101, rows),
            "count": 1,
            "amount": rng.lognormal(9, 1, rows).round(2),
            "start_age": rng.choice([65, 67], rows),
        }
    )


def time_members(folder: Path, sizes: list[int]) -> None:
    print(f"{'File':18}{'Rows':>11}{'Portfolio.read':>16}{'read_csv':>10}{'Ratio':>7}{'ns/row':>8}")
    path = folder / "members.csv"
    for form, (writing, reading) in FORMS.items():
        for rows in sizes:
            frame = members(rows)
            frame.to_csv(path, index=False, **writing)
            total = Portfolio.read(path).to_frame()["amount"].sum()
            np.testing.assert_allclose(total, frame["amount"].sum(), rtol=1e-9)
            # In turns, so that a change in the machine's load falls on both.
            tasks = (partial(Portfolio.read, path), partial(pd.read_csv, path, **reading))
            ours, theirs = np.min(
                [[best_time(task, 1) for task in tasks] for _ in range(7)], axis=0
            )
            print(
                f"{form:18}{rows:11,}{ours:14.3f} s{theirs:8.3f} s"
                f"{ours / theirs:7.2f}{ours / rows * 1e9:8.0f}"
            )


def time_hmd(folder: Path) -> None:
    codes = sorted(path.name.split(".")[0] for path in folder.glob("*.Deaths_1x1.txt"))
    seconds = best_time(partial(read_hmd, folder, codes[0], ages=(0, 90), group=codes))
    print(f"read_hmd of a group of {len(codes)} populations: {seconds:.3f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[100_000, 300_000, 1_000_000])
    parser.add_argument("--hmd", type=Path, help="HMD files; synthetic ones by default")
    arguments = parser.parse_args()
    print_machine()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        time_members(folder, arguments.rows)
        if arguments.hmd is None:
            write_synthetic_hmd(folder)
        time_hmd(arguments.hmd or folder)


if __name__ == "__main__":
    main()
