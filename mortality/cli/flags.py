"""The flags that commands share, each declared once."""

from collections.abc import Callable
from functools import wraps
from inspect import Parameter, Signature
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from .console import running

Given = dict[str, Any]


def flag(name: str, kind: Any, default: Any, text: str, metavar: str | None = None) -> Parameter:
    """``--name``, with dashes for underscores. Its value reaches the command under ``name``."""
    spelled = f"--{name.replace('_', '-').removeprefix('as-')}"
    spelled += f"/--no{spelled[1:]}" * (kind is bool and default is not False)
    option = Annotated[kind | None, Option(spelled, help=text, metavar=metavar)]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=option)


def argument(name: str, kind: Any, text: str, metavar: str) -> Parameter:
    annotation = Annotated[kind, Argument(help=text, metavar=metavar)]
    return Parameter(name, Parameter.KEYWORD_ONLY, annotation=annotation)


def _plugin(name: str, default: str | None, text: str) -> Parameter:
    return flag(name, str, default, f"{text} Options go in brackets, as name(option=1).", "NAME")


_APPEND = (
    "Later years from another source; repeat it for each file. --exposure, --sheet, --decimal, "
    "--sex-codes and --declare then describe that source."
)
_DECLARE = "On the command line, give each such line as --declare 'LINE'."
DATA = (
    argument("source", str, "A folder, zip, workbook or table of data.", "SOURCE"),
    flag("country", str, None, "HMD's code, such as NLD.", "CODE"),
    flag("sex", str, "both", "male, female, both or total."),
    flag("ages", str, "0-90", "The ages to fit.", "FIRST-LAST"),
    flag("years", str, None, "The years to fit. [default: all]", "FIRST-LAST"),
    flag("exposure", str, None, "Your own table's exposure: central or initial.", "KIND"),
    flag("sheet", list[str], None, "A sheet to read; repeat it. [default: all]", "NAME"),
    flag("decimal", str, None, "The decimal mark, where it is in doubt: . or ,", "MARK"),
    flag("sex_codes", str, None, "Codes for sex, such as 1=male,2=female.", "CODES"),
    flag("declare", list[str], None, "A line of [data], such as 'unit = 1000'; repeat it.", "TOML"),
    flag("append", list[str], None, _APPEND, "SOURCE"),
    flag("link", str, None, "log (Poisson) or logit (binomial). [default: log]"),
    flag("clip_cohorts", int, None, "Give no weight to the N oldest and N youngest cohorts.", "N"),
    flag("group", str, None, "Every member of the group, such as BEL,NLD,LUX.", "CODES"),
    flag("group_years", str, None, "The years of the group's data.", "FIRST-LAST"),
    flag("group_from", str, None, "A member's first year, such as DEUTE=1990.", "YEARS"),
    flag("shock_years", str, None, "Years to leave out, such as 1918,2020-2022.", "YEARS"),
)
MODEL = _plugin("model", "lee-carter", "The model.")
BOOTSTRAP = _plugin("bootstrap", None, "Draw the fitted parameters too.")
CLOSING = _plugin("closing", "kannisto", "The rule for the oldest ages.")
TREND = (
    _plugin("dynamics", "random-walk", "The process of each trend index."),
    flag("jump_off", str, "fitted", "Go on from the fitted or the observed rates."),
)
PATHS = (
    _plugin("cohort_dynamics", None, "The process of a cohort index; by default the model's."),
    flag("reversion_constant", bool, False, "Give a deviation's AR(1) a constant."),
    flag("trend_start", int, None, "Estimate the dynamics from this year on.", "YEAR"),
    flag("shocks", bool, True, "Whether paths have yearly shocks."),
    flag("drift_uncertainty", bool, True, "Whether each path draws its own drift."),
    BOOTSTRAP,
    flag("seed", int, 1, "The seed of the simulation."),
)
OUT = flag("out", Path, None, "Write the results here.", "DIR")
OVERWRITE = flag(
    "overwrite", bool, False, "Replace files in --out that no run wrote, or edited ones."
)
PLOTS = flag("plots", bool, True, "Whether to write charts beside the other files.")
RESUME = flag("resume", bool, False, "Go on with an interrupted run, and refuse to start again.")
WORKERS = (
    flag("workers", int, None, "How many cores to use. [default: all]", "N"),
    flag("scheduler", str, None, "Run on the Dask scheduler at this address.", "ADDRESS"),
)
JSON = flag("as_json", bool, False, "Print JSON and nothing else.")


def takes(*flags: Parameter) -> Callable[[Callable[[Given], None]], Callable[..., None]]:
    """Makes a command of a function that gets the values of these ``flags`` by name."""

    def decorate(command: Callable[[Given], None]) -> Callable[..., None]:
        @wraps(command)
        def run(**given: Any) -> None:
            with running(_DECLARE if "declare" in given else ""):
                command(given)

        run.__signature__ = Signature(flags)  # type: ignore[attr-defined]
        run.__annotations__ = {each.name: each.annotation for each in flags}
        return run

    return decorate
