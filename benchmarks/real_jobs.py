"""What a scenario costs on other bases and books, in scenarios of the study as it stands.

Usage: python benchmarks/real_jobs.py STUDY.toml
"""

import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import pandas as pd
from common import print_machine
from scale import write_members
from scenario import runner, scenario_seconds

from capital import Basis, Experience, Portfolio, PublishedTable, Study
from hmd_loaders import AssumptionWarning
from mortality import Projection
from mortality.runtime.plugins import create_plugin, list_plugins


def main(path: str) -> None:
    print_machine()
    warnings.simplefilter("ignore", AssumptionWarning)
    study, factor = Study.read(path), Experience.given(0.9)
    projection = study.projection()

    def closed(name: str) -> Projection:
        return replace(projection, closing=create_plugin("closing", name))

    with tempfile.TemporaryDirectory() as scratch:
        tables = {}
        for sex in projection.fit.data.sexes:
            q = projection.table(sex).to_frame().iloc[:, 0].rename("q").rename_axis("age")
            q.to_csv(table := Path(scratch, f"{sex}.csv"))
            tables[sex] = PublishedTable.read(table)
        write_members(members := Path(scratch, "members.csv"), 110_000, True)
        rows = pd.read_csv(members).dropna(subset="partner_age")[:50_000]
        couples = Portfolio.from_frame(rows.assign(frequency=12, indexation=0.02))
    jobs = {
        "as it stands": {},
        "factor = 0.9": {"basis": Basis(projection, experience=factor)},
        "a published table": {"basis": Basis(projection, tables=tables)},
        **{f"closing {x.name}": {"basis": closed(x.name)} for x in list_plugins("closing")},
        f"{len(rows):,} monthly, indexed couples, the factor and kannisto-parameters": {
            "basis": Basis(closed("kannisto-parameters"), experience=factor),
            "book": couples,
        },
    }
    seconds = scenario_seconds([runner(study, 2, **job) for job in jobs.values()], 16_384)
    for label, own in zip(jobs, seconds, strict=True):
        print(f"{label:72} {own * 1e6:4.0f} us {own / seconds[0]:5.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
