"""Every model's forecasts and capital, against what then happened in fourteen populations.

Usage: python benchmarks/forecasts.py HMD_FOLDER [--book MEMBERS.csv] [--populations A,B]
       [--models a,b] [--ages 35-54]

With a book it also backtests the one-year SCR of Lee-Carter and of the state-space model, or of the
models named.
"""

import argparse
import warnings
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from capital import Portfolio, backtest_capital
from hmd_loaders import AssumptionWarning, InputError, MortalityData, read_hmd
from mortality import LeeCarter, Model, pooled_backtest
from mortality.runtime.plugins import create_plugin, list_plugins

POPULATIONS = "AUT,BEL,CHE,DEUTW,DNK,FIN,FRATNP,GBRTENW,IRL,ITA,NLD,NOR,SWE,USA"
YEARS, ORIGINS, SCORED = (1960, 2019), range(1989, 2010, 5), (55, 89)
# These have no free level for each age, and are meant for older ages.
OLDER = ("cbd", "m6", "m7", "m8")
# Further rows: a model's options, and the youngest age.
OTHER_ROWS = {
    "lee-carter": [({"smooth": True}, 0)],
    "apci": [({}, 55), ({"long_term_rate": 0.015}, 20)],
    "p-spline": [({}, 55)],
}


def entries(names: list[str]) -> Iterator[tuple[str, Model, int, bool]]:
    """Each row's label, model and youngest age, and whether it has the fourteen as its group."""
    for name in names:
        model = create_plugin("model", name)
        if name not in OLDER:
            yield f"`{name}`", model, 0, model.needs_group
        if name in (*OLDER, "lee-carter"):
            yield f"`{name}`, ages 55-90", model, 55, False
        for options, youngest in OTHER_ROWS.get(name, ()):
            words = [f"`{key} = {str(x).lower()}`" for key, x in options.items()]
            label = ", ".join([f"`{name}`", *words, *[f"ages {youngest}-90"] * bool(youngest)])
            yield label, create_plugin("model", name, options), youngest, False
        if model.takes_group:
            yield f"`{name}`, with a group", model, 0, True


def read(given: argparse.Namespace, youngest: int, grouped: bool) -> list[MortalityData]:
    group = POPULATIONS.split(",") if grouped else None
    return [
        read_hmd(given.source, code, ages=(youngest, 90), years=YEARS, group=group)
        for code in given.populations.split(",")
    ]


def print_forecasts(given: argparse.Namespace, names: list[str], scored: tuple[int, int]) -> None:
    """Only the first origin reaches beyond 25 years, so it alone is scored beyond twenty."""
    print(f"\nAges {scored[0]}-{scored[1]}")
    print(
        "| Model | Years ahead | Cell score | Total score | Cells held | Totals held: men | Women |"
    )
    print("|---|---|---|---|---|---|---|")
    base, failures = None, []
    for label, model, youngest, grouped in entries(names):
        if youngest > scored[0]:
            continue
        try:
            data = read(given, youngest, grouped)
            found, far = (
                pooled_backtest(model, data, origins=origins, horizon=years, scored_ages=scored)
                for origins, years in ((ORIGINS, 20), (ORIGINS[:1], 30))
            )
        except InputError as error:
            failures.append(f"\n{label} failed. {error}")
            continue
        beyond = far.forecasts.query("horizon > 20")
        found = replace(found, forecasts=pd.concat([found.forecasts, beyond], ignore_index=True))
        table = found.to_frame("years_ahead")
        by_sex = found.to_frame(["years_ahead", "sex"])["total_coverage"]
        base = table if base is None else base
        for ahead, row in table.iterrows():
            scores = (
                f"{row[x]:.4f} ({row[x] / base[x][ahead]:.2f})"
                for x in ("cell_score", "total_score")
            )
            held = (f"{x:.1%}" for x in (row["coverage"], *by_sex[ahead][["male", "female"]]))
            print("|", " | ".join([label, str(ahead), *scores, *held]), "|", flush=True)
    print(*failures, sep="\n")


def print_capital(given: argparse.Namespace, names: list[str]) -> None:
    print(
        "| Model | Years | Beyond the SCR | Beyond 90% | Mean SCR, of the BEL | Spread of losses |"
    )
    print("|---|---|---|---|---|---|")
    book, base = Portfolio.read(given.book), None
    for name in names:
        model = create_plugin("model", name)
        projections = [model.fit(x).project() for x in read(given, 0, model.needs_group)]
        years = backtest_capital(projections, book, 0.02, origins=range(1989, 2019)).to_frame()
        beyond, mean = years["loss"] > years["scr"], years["scr"].mean()
        # Against the standard deviation that the predicted 90% interval implies.
        spread = (years["loss"] / (years["upper"] - years["lower"]) * 2 * 1.645).std()
        base = base or mean
        print(
            f"| `{name}` | {len(years)} | {beyond.sum()} ({beyond.mean():.1%}) | "
            f"{(years['percentile'] > 0.9).mean():.1%} | {mean / years['bel'].mean():.2%} "
            f"({mean / base:.2f}) | {spread:.2f} |",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", nargs="+")
    parser.add_argument("--book")
    parser.add_argument("--populations", default=POPULATIONS)
    parser.add_argument("--models")
    parser.add_argument("--ages", default=f"{SCORED[0]}-{SCORED[1]}", help="those to score")
    given = parser.parse_args()
    warnings.simplefilter("ignore", AssumptionWarning)
    named = given.models.split(",") if given.models else []

    def after_lee_carter(names: list[str]) -> list[str]:
        return list(dict.fromkeys([LeeCarter.name, *(named or names)]))

    youngest, oldest = map(int, given.ages.split("-"))
    every = ["state-space", *(x.name for x in list_plugins("model"))]
    print_forecasts(given, after_lee_carter(every), (youngest, oldest))
    if given.book:
        print_capital(given, after_lee_carter(["state-space"]))


if __name__ == "__main__":
    main()
