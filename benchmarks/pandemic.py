"""A year-end on data that end in the pandemic, for each population of ``data/recent``.

    python benchmarks/pandemic.py SHARED

The SCRs are shares of the BEL, over that share on data to 2019. The errors are those of the last
year's deaths at ages 55-89, forecast without that year.
"""

import sys
import warnings
from pathlib import Path

import pandas as pd

from capital import Portfolio, one_year_var
from hmd_loaders import MortalityData, read_hmd
from mortality import LeeCarter, Projection, StateSpace

SCORED = slice(55, 90)


def error(projection: Projection, data: MortalityData) -> float:
    rates, year = projection.best_estimate(), range(data.years[-1], data.years[-1] + 1)
    forecast = sum(
        rates.force(sex, year, 0)[0, SCORED, 0] @ exposures[SCORED, -1]
        for sex, exposures in zip(data.sexes, data.exposures, strict=True)
    )
    return abs(forecast / data.deaths[:, SCORED, -1].sum() - 1)


def row(data: MortalityData, book: Portfolio) -> dict[str, float]:
    last, found = int(data.years[-1]), {}
    earlier, before = (data.without_years(range(x, last + 1)) for x in (last, 2020))
    for model in (LeeCarter(), StateSpace()):
        fit = model.fit(data, shock_years=range(2020, last + 1))
        cases = (model.fit(before).project(), fit.project(), fit.project(catching_up="included"))
        usual, apart, included = (one_year_var(x, book, 0.02, scenarios=4000) for x in cases)
        runs = {"one year": apart, "catching-up": apart.catching_up, "included": included}
        for name, var in runs.items():
            found[f"{model.name}: {name}"] = var.scr / var.bel / (usual.scr / usual.bel)
    forecasts = {
        "lee-carter, all years": LeeCarter().fit(earlier),
        "lee-carter, to 2019": LeeCarter().fit(before),
        "state-space": StateSpace().fit(earlier, shock_years=range(2020, last)),
    }
    return found | {f"error: {k}": error(x.project(), data) for k, x in forecasts.items()}


def main(shared: Path) -> None:
    warnings.simplefilter("ignore")
    folder, book = shared / "data" / "recent", Portfolio.read(shared / "books/pension-funds.csv")
    rows = {}
    for code in sorted(path.name.split(".")[0] for path in folder.glob("*.Deaths_1x1.txt")):
        data = read_hmd(folder, code, ages=(0, 90))
        rows[code] = row(data.without_years(range(1970)), book)
    table = pd.DataFrame(rows)
    print(table.assign(mean=table.mean(axis=1)).round(3).to_string())


if __name__ == "__main__":
    main(Path(sys.argv[1]))
