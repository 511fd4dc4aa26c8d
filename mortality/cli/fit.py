"""``mortality fit``."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from . import options as o
from .console import print_notices, print_table, running, say

if TYPE_CHECKING:
    from ..models.fit import Fit


def fit(
    source: o.Source,
    country: o.Country = None,
    sex: o.Sex = "both",
    ages: o.Ages = "0-90",
    years: o.Years = None,
    model: o.ModelName = "lee-carter",
    link: o.Link = None,
    clip_cohorts: o.ClipCohorts = None,
    group: o.Group = None,
    group_years: o.GroupYears = None,
    shock_years: o.ShockYears = None,
    out: Annotated[Path | None, Option(help="Write the parameters here.", metavar="DIR")] = None,
    as_json: o.Json = False,
) -> None:
    """Fit a model and summarise the fit."""
    given = dict(locals())
    with running():
        from ..output import csv_writer, write_outputs
        from ..records import data_record, fit_record, input_paths

        result = o.fit_from(given)
        data, record = result.observed, fit_record(result)
        if out:
            files = {"parameters.csv": csv_writer(result.to_frame(), data.synthetic)}
            summary = {"format": 1, "data": data_record(data), "fit": record}
            write_outputs(out, files, "summary.json", summary, input_paths(data))
        if as_json:
            print(json.dumps(record, indent=2))
        else:
            print_fit(result)
            say()
        print_notices(data.synthetic and not as_json, result.warnings)


def print_fit(result: "Fit") -> None:
    say(f"{result.model}\n{result.data!r}")
    rows = [
        (
            sex,
            *(f"{row[key]:,.2f}" for key in ("log_likelihood", "deviance", "bic")),
            *(f"{row[key]:,}" for key in ("n_parameters", "n_observations")),
            "yes" if row["converged"] else "NO",
        )
        for sex, row in result.statistics().items()
    ]
    headings = ["Sex", "Log-likelihood", "Deviance", "BIC", "Parameters", "Cells", "Converged"]
    print_table("Fit", headings, rows)
