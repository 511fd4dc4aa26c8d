"""The options that the study commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

StudyFile = Annotated[Path, Argument(help="The study file.", metavar="STUDY.toml")]
Out = Annotated[Path, Option(help="The folder for the results.", metavar="DIR")]
Scenarios = Annotated[int | None, Option(help="In place of the study's number.", metavar="N")]
Seed = Annotated[int | None, Option(help="In place of the study's seed.", metavar="N")]
Workers = Annotated[int | None, Option(help="Worker threads. [default: all cores]", metavar="N")]
Scheduler = Annotated[
    str | None, Option(help="Run on the Dask scheduler at this address.", metavar="ADDRESS")
]
Resume = Annotated[
    bool, Option("--resume", help="Go on with an interrupted run, and refuse to start again.")
]
Report = Annotated[
    bool | None,
    Option("--report/--no-report", help="Write report.html. [default: the study's choice, or yes]"),
]
Workbook = Annotated[
    bool | None,
    Option("--workbook/--no-workbook", help="Write results.xlsx. [default: likewise]"),
]
Tolerance = Annotated[
    float | None,
    Option(help="The share by which two figures may differ. [default: 1e-8]", metavar="X"),
]


def flags(arguments: dict[str, Any]) -> dict[str, Any]:
    """A study command's arguments, without the study and the results' folder."""
    return {name: value for name, value in arguments.items() if name not in ("study", "out")}
