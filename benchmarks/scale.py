"""The whole command: cold and warm, with a million members, and with a million scenarios.

Usage: python benchmarks/scale.py STUDY.toml
"""

import json
import os
import re
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import gnm_times, print_machine, whole_process

from capital import Study

BARE = ("--no-report", "--no-workbook")


def write_members(path: Path, count: int, mixed: bool) -> None:
    """Made-up annuitants, one a row. ``mixed`` varies their terms, and gives half a partner."""
    rng = np.random.default_rng(1)
    age, female = rng.integers(20, 101, count), rng.random(count) < 0.5
    columns = {
        "fund": rng.choice(["green", "grey"], count),
        "sex": np.where(female, "female", "male"),
        "age": age,
        "amount": rng.gamma(2, 6000, count).round(2),
        "start_age": rng.choice([65, 67, 68], count),
    }
    if mixed:
        partner = np.where(rng.random(count) < 0.5, 1, np.nan)
        columns |= {
            "indexation": rng.choice([0, 0.02], count),
            "partner_sex": np.where(partner == 1, np.where(female, "male", "female"), ""),
            "partner_age": partner * np.maximum(age + rng.integers(-5, 6, count), 18),
            "partner_amount": partner * (0.7 * columns["amount"]).round(2),
        }
    pd.DataFrame(columns).to_csv(path, index=False, float_format="%.10g")


def with_members(path: Path, members: Path) -> Path:
    """A copy of the study beside ``members``, and on them."""
    study = Study.read(path)
    source = study.folder.resolve() / study.settings.data.source
    text = path.read_text(encoding="utf-8")
    for key, value in (("source", source), ("file", members)):
        text = re.sub(rf"(?m)^{key} = .*", f"{key} = {json.dumps(value.as_posix())}", text, count=1)
    members.with_suffix(".toml").write_text(text, encoding="utf-8")
    return members.with_suffix(".toml")


def main(path: str) -> None:
    print_machine()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        os.environ["NUMBA_CACHE_DIR"] = str(folder / "cache")

        def measure(label: str, study: object, *options: object, repeats: int = 3) -> None:
            command = ("scr", study, "--out", folder / "out", *options)
            seconds, peak = min(whole_process(*command) for _ in range(repeats))
            print(f"{label:44} {seconds:6.1f} s {peak:5.0f} MiB", flush=True)

        print(f"capital --help: {min(whole_process('--help')[0] for _ in range(3)):.2f} s")
        measure("cold, with the report and the workbook", path, repeats=1)
        measure("warm, with the report and the workbook", path)
        if found := gnm_times(Study.read(path).projection().fit.data):
            print(f"{'gnm fits both sexes':44} {found[0]:6.1f} s")
        measure("warm", path, *BARE)
        os.environ["MORTALITY_CAPITAL_NO_COMPILE"] = "1"
        measure("without the compiled loops", path, *BARE)
        del os.environ["MORTALITY_CAPITAL_NO_COMPILE"]
        for mixed in (False, True):
            write_members(members := folder / "members.csv", 10**6, mixed)
            label = "a million members" + ", with partners and indexation" * mixed
            measure(label, with_members(Path(path), members), *BARE)
        for scenarios in (100_000, 1_000_000):
            measure(f"{scenarios:,} scenarios", path, *BARE, "--scenarios", scenarios, repeats=1)


if __name__ == "__main__":
    main(*sys.argv[1:])
