"""``capital explain``."""

from pathlib import Path

from mortality.cli.console import print_blocks, print_notices, progress_bars
from mortality.cli.flags import OUT, OVERWRITE, WORKERS, Given, flag, takes

from .audit import RUNS

_STUDIES = [
    flag(
        f"study_{when}",
        Path,
        None,
        f"Where the {word} study is now, if it has moved.",
        "STUDY.toml",
    )
    for when, word in (("before", "earlier"), ("after", "later"))
]


@takes(*RUNS, OUT.replace(default=Path("explanation")), *_STUDIES, *WORKERS, OVERWRITE)
def explain(given: Given) -> None:
    """Step from one run's BEL and SCR to another's."""
    from mortality import on_cluster
    from mortality.files.folder import reserved
    from mortality.files.output import write_outputs

    from ..explain import tables
    from ..explain.record import RECORD_FILE, explanation
    from ..explain.runs import open_runs
    from ..explain.steps import Walk

    out, studies = given["out"], (given["study_before"], given["study_after"])
    runs = open_runs(given["before"], given["after"], studies, given["workers"])
    with reserved(out, [RECORD_FILE, *tables.FILES], given["overwrite"]):
        with on_cluster(given["scheduler"]), progress_bars() as start:
            record = explanation(Walk(*runs, start))
        write_outputs(out, tables.files(record), RECORD_FILE, record, (), given["overwrite"])
    print_blocks([*tables.terminal(record), f"The chart and the workbook are in {out}"])
    print_notices(record["synthetic"], record["warnings"])
