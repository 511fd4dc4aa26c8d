"""``mortality project``."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..files.report_table import ReportTable, cells_of, labels_of
from . import flags as f
from . import options as o

if TYPE_CHECKING:
    from ..projection.projection import Simulation

_OWN = (
    f.flag("excess_half_life", float, None, "Carry the last shock year's excess forward.", "YEARS"),
    f.flag("excess_lasting_share", float, None, "The share of that excess that stays.", "SHARE"),
    f.flag("excess_fit", str, "each-year", "each-year, or ag for one age pattern."),
    f.flag("excess_from_age", int, None, "The first age that has an excess.", "AGE"),
    f.flag("excess_stated", str, None, "In place of a measured one, as 2023=0.07.", "SIZES"),
    f.flag("allow_implausible", bool, False, "Go on with an absurd projection."),
    f.flag("valuation_year", int, None, "Value on its 1 January. [default: after the data]"),
    f.flag("last_year", int, None, "The tables' last. [default: when the youngest life is 120]"),
    f.flag("scenarios", int, 1000, "Paths for quantiles of life expectancy; 0 for none.", "N"),
    f.flag("excel", bool, False, "Also write tables.xlsx, with a sheet a sex."),
    f.flag("improvement", bool, False, "Also write a base table and its improvement factors."),
    f.flag("by_birth_year", bool, False, "Also write the tables by year of birth."),
    f.flag("xtbml", bool, False, "Also write the tables by calendar year as XTbML."),
    f.OUT.replace(default=Path("tables")),
)
_FILES = ("projection.json", "tables.xlsx", "fans.png")


@f.takes(
    *f.DATA,
    f.MODEL,
    *f.TREND,
    f.CLOSING,
    *f.PATHS,
    *_OWN,
    *f.WORKERS,
    f.RESUME,
    f.PLOTS,
    f.OVERWRITE,
    f.JSON,
)
def project(given: f.Given) -> None:
    """Write projected tables of q by age and year."""
    from ..files.exchange import FORMS, table_files, table_names
    from ..files.model_tables import (
        dynamics_table,
        excess_tables,
        fit_tables,
        life_expectancy_table,
    )
    from ..files.output import Writer, chart_writer, write_outputs
    from ..files.records import input_paths, projection_record
    from ..files.workbook import write_tables
    from ..projection.jump_off import jump_off_warnings
    from ..projection.long_run import crossing_warnings
    from ..projection.projection import outlook_of

    out, scenarios, seed, workers = (given[x] for x in ("out", "scenarios", "seed", "workers"))
    forms = [form for form in FORMS if given[form]]
    names = [name for sex in ("male", "female", "total") for name in table_names(sex, forms)]
    with o.working(given, *_FILES, *names):
        settings = o.projection_settings(given)
        projection = settings.project(o.fit_from(given), workers)
        fit, synthetic = projection.fit, projection.synthetic
        record: dict[str, Any] = {
            "format": 1,
            "synthetic": synthetic,
            **projection_record(projection),
        }
        crossing = crossing_warnings(outlook_of(projection).long_run, fit.model.name)
        record |= {
            "projection": settings.model_dump(mode="json"),
            "warnings": [*projection.warnings, *jump_off_warnings(projection), *crossing],
        }
        if scenarios:
            record["simulation"] = {"scenarios": scenarios, "seed": seed}
            paths = projection.simulate(scenarios, seed=seed, workers=workers)
            record["life_expectancy_quantiles"] = _quantiles(paths, record)
            if scenarios > 1 and projection.draws is not None:
                record["variance_shares"] = _variance_shares(paths, record)
        files: dict[str, Writer] = {}
        last_year = given["last_year"]
        for sex in projection.sexes:
            files |= table_files(projection, sex, last_year, forms)
        if given["excel"]:
            tables = {sex: projection.table(sex, last_year).to_frame() for sex in projection.sexes}
            files["tables.xlsx"] = partial(write_tables, tables, synthetic)
        if given["plots"] and scenarios:
            files["fans.png"] = chart_writer(paths.plot)
        write_outputs(
            out, files, "projection.json", record, input_paths(fit.observed), given["overwrite"]
        )
    shown: list[ReportTable | str] = [f"{fit.model}\n{fit.data!r}", *fit_tables(record["fit"])]
    shown += [dynamics_table(record["dynamics"]), *excess_tables(record)]
    shown += [life_expectancy_table(record), *_shares(record)]
    shown.append(f"\nWrote {', '.join(files)} and projection.json to {out}")
    o.show(given, record, shown, synthetic, record["warnings"])


def _variance_shares(paths: "Simulation", record: dict[str, Any]) -> dict[str, Any]:
    """By sex and age, each source's share in the variance of cohort life expectancy."""
    return {
        sex: {
            age: paths.split_variance(sex, int(age))["share"].to_dict() for age in figures["cohort"]
        }
        for sex, figures in record["life_expectancy"].items()
    }


def _quantiles(paths: "Simulation", record: dict[str, Any]) -> dict[str, Any]:
    """By sex and age, the quantiles of cohort life expectancy."""
    quantiles = {}
    for sex, central in record["life_expectancy"].items():
        frame = paths.life_expectancy(sex, [int(age) for age in central["cohort"]])
        record["warnings"] += frame.attrs["warnings"]
        frame = frame.drop(columns="best_estimate").rename(index=str, columns=str)
        quantiles[sex] = {"cohort": frame.to_dict("index")}
    return quantiles


def _shares(record: dict[str, Any]) -> Iterator[ReportTable]:
    columns = {key: (key.capitalize(), ".1%") for key in ("parameters", "drift", "shocks")}
    rows = [
        [sex, age, *cells_of(shares, columns)]
        for sex, by_age in record.get("variance_shares", {}).items()
        for age, shares in by_age.items()
    ]
    if rows:
        title = "Shares in the variance of cohort life expectancy"
        yield ReportTable(title, ["Sex", "Age", *labels_of(columns)], rows)
