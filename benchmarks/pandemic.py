"""A year-end on data that end in the pandemic, for each population of ``data/recent``.

    python benchmarks/pandemic.py SHARED

The SCRs are shares of the BEL, over that share on data to 2019. "As projected" is the loss, in per
cent of the BEL, from one more year with the best estimate's deaths. The annuity is the most that a
permanent excess raises one at 80, in per cent. The errors are those of the last year's deaths at
ages 55-89, forecast without that year.

Each year-end from 2022 is then rolled forward on the real next year, which is not named. The last
table has those losses over the one-year SCR, for the pension funds and for a whole-life book.
"""

import sys
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from capital import Portfolio, one_year_var
from capital.valuation.valuation import Valuation
from hmd_loaders import MortalityData, read_hmd
from mortality import Fit, LeeCarter, Projection, StateSpace
from mortality.models.refit import with_year
from mortality.projection.projection import with_lasting

SCORED = slice(55, 90)
FADING = {"excess_half_life": 2, "excess_lasting_share": 0.25}


def error(projection: Projection, data: MortalityData) -> float:
    rates, year = projection.best_estimate(), range(data.years[-1], data.years[-1] + 1)
    forecast = sum(
        rates.force(sex, year, 0)[0, SCORED, 0] @ exposures[SCORED, -1]
        for sex, exposures in zip(data.sexes, data.exposures, strict=True)
    )
    return abs(forecast / data.deaths[:, SCORED, -1].sum() - 1)


def as_projected(fit: Fit, options: dict[str, float], book: Portfolio) -> dict[str, float]:
    projection, data = fit.project(**options), fit.observed
    valuation, year = Valuation.of(projection, book, 0.02), projection.first_year
    force = np.array([projection.table(sex).force[: len(data.ages), 0] for sex in data.sexes])
    later = with_year(data, year, data.exposures[..., -1] * force, data.exposures[..., -1])
    losses = {}
    for name, shocks in (("not named", fit.shock_years), ("named", (*fit.shock_years, year))):
        rates = fit.model.fit(later, shock_years=shocks).project(**options).best_estimate()
        losses[name] = 100 * (valuation.present_values(rates).sum() / valuation.bel.sum() - 1)
    return losses


def row(data: MortalityData, book: Portfolio) -> dict[str, float]:
    last, found = int(data.years[-1]), {}
    earlier, before = (data.without_years(range(x, last + 1)) for x in (last, 2020))
    for model in (LeeCarter(), StateSpace()):
        fit = model.fit(data, shock_years=range(2020, last + 1))
        usual, whole = (
            one_year_var(x.project(), book, 0.02, scenarios=4000) for x in (model.fit(before), fit)
        )
        runs = {"VaR": whole, "ordinary": whole.ordinary_year, "catching-up": whole.catching_up}
        own = {k: x.scr / x.bel / (usual.scr / usual.bel) for k, x in runs.items()}
        for name, options in (("default", {}), ("fading", FADING)):
            losses = as_projected(fit, options, book)
            own |= {f"as projected, {name}, {k}": x for k, x in losses.items()}
        gone, lasting = (
            np.array([case.table(sex).annuity_factor(80, 0.02) for sex in data.sexes])
            for case in map(partial(with_lasting, fit.project()), (0, 1))
        )
        own["annuity"] = 100 * (lasting / gone - 1).max()
        found |= {f"{model.name}: {k}": x for k, x in own.items()}
    forecasts = {
        "lee-carter, all years": LeeCarter().fit(earlier),
        "lee-carter, to 2019": LeeCarter().fit(before),
        "state-space": StateSpace().fit(earlier, shock_years=range(2020, last)),
    }
    return found | {f"error: {k}": error(x.project(), data) for k, x in forecasts.items()}


def rolled_forward(
    data: MortalityData, books: dict[str, Portfolio]
) -> Iterator[tuple[int, dict[str, float]]]:
    last = int(data.years[-1])
    for year in range(2022, last):
        found = {}
        for model in (LeeCarter(), StateSpace()):
            before, after = (
                model.fit(
                    data.without_years(range(end + 1, last + 1)), shock_years=range(2020, year + 1)
                ).project()
                for end in (year, year + 1)
            )
            for name, book in books.items():
                var = one_year_var(before, book, 0.02, scenarios=4000)
                loss = var.valuation.present_values(after.best_estimate()).sum() - var.bel
                found[f"{model.name}: {name}"] = loss / var.scr
        yield year, found


def main(shared: Path) -> None:
    warnings.simplefilter("ignore")
    folder, book = shared / "data" / "recent", Portfolio.read(shared / "books/pension-funds.csv")
    whole_life = Portfolio.read(shared / "cases/catching-up-left-out/whole-life.csv")
    rows, rolled, books = {}, {}, {"pensions": book, "whole life": whole_life}
    for code in sorted(path.name.split(".")[0] for path in folder.glob("*.Deaths_1x1.txt")):
        data = read_hmd(folder, code, ages=(0, 90)).without_years(range(1970))
        rows[code] = row(data, book)
        rolled |= {(code, year): losses for year, losses in rolled_forward(data, books)}
    table = pd.DataFrame(rows)
    print(table.assign(mean=table.mean(axis=1)).round(3).to_string())
    print(pd.DataFrame(rolled).T.round(2).to_string())


if __name__ == "__main__":
    main(Path(sys.argv[1]))
