"""Every model on five countries and three age ranges: is any absurd figure passed in silence?

    python benchmarks/plausibility.py SHARED [COUNTRY ...]

A run is absurd here by a measure that the product does not use: its distance from Lee-Carter on
the same data. The second table has each cohort model with the setting that the messages name.
"""

import sys
import warnings
from collections import Counter
from dataclasses import replace
from itertools import product
from pathlib import Path

import pandas as pd

from capital import Portfolio, terminal_var
from hmd_loaders import InputError, read_hmd
from mortality.runtime.plugins import create_plugin, list_plugins

COUNTRIES = ("FRATNP", "GBRTENW", "ITA", "NLD", "USA")
AGES = ((0, 90), (20, 90), (55, 89))
COHORT_MODELS = ("apc", "renshaw-haberman", "m6", "m7", "m8", "plat")
STEADY = {"flatten_cohorts": 5, "clip_cohorts": 3}
OTHER_FORMS = [("lee-carter", {"smooth": True}), ("apci", {"long_term_rate": 0.015})]
# From Lee-Carter's: the BEL's share, the years of life at 65, and the terminal spread's multiple.
BEL_GAP, YEARS_GAP, SPREAD = 0.07, 3.0, 5.0


def figures(name: str, options: dict, data, book: Portfolio) -> dict:
    """The figures that an allowed run gives, and what a run with the defaults says."""
    model = create_plugin("model", name, options)
    try:
        fit = model.fit(data if model.needs_group else replace(data, group=None))
        projection = fit.project(allow_implausible=True)
        years = [projection.table(sex).life_expectancy(65) for sex in projection.sexes]
        var = terminal_var(projection, book, 0.02, scenarios=256)
    except InputError:
        return {"outcome": "refused"}
    found = {"bel": var.bel, "years": years, "spread": var.total.sd / var.bel}
    try:
        named = any(f"The {name} projection" in x for x in fit.project().warnings)
    except InputError:
        return found | {"outcome": "refused"}
    return found | {"outcome": "warned" if named else "passed"}


def absurd(run: dict, base: dict) -> bool:
    return "bel" in run and (
        abs(run["bel"] / base["bel"] - 1) > BEL_GAP
        or max(abs(x - y) for x, y in zip(run["years"], base["years"], strict=True)) > YEARS_GAP
        or run["spread"] > SPREAD * base["spread"]
    )


def main(shared: Path, countries: list[str]) -> int:
    warnings.simplefilter("ignore")
    members = pd.read_csv(shared / "books" / "pension-funds.csv")
    plans = [(x.name, {}) for x in list_plugins("model")] + [(x, STEADY) for x in COHORT_MODELS]
    plans += OTHER_FORMS
    counts, silent = Counter(), []
    for country, ages in product(countries, AGES):
        data = read_hmd(
            shared / "data" / "hmd", country, ages=ages, years=(1970, 2019), group=COUNTRIES
        )
        book = Portfolio.from_frame(members[members["age"] >= ages[0]])
        base = figures("lee-carter", {}, data, book)
        for name, options in plans:
            if options and name in ("m6", "m7", "m8") and ages[0] < 55:
                continue
            run = figures(name, options, data, book)
            row = (options is STEADY, name if options is STEADY else " ".join([name, *options]))
            counts[*row, run["outcome"]] += 1
            counts[*row, "absurd"] += (bad := absurd(run, base))
            if bad and run["outcome"] == "passed":
                silent.append(f"{name} {options} {country} {ages}: {run} against {base}")
    table = pd.Series(counts).unstack(fill_value=0)
    for steady, title in ((False, "With the defaults"), (True, f"With {STEADY}")):
        own = table.loc[steady]
        print(title, pd.concat([own, own.sum().to_frame("all").T]), sep="\n")
    print(f"Absurd, and neither refused nor warned of: {len(silent)}", *silent, sep="\n")
    return int(bool(silent))


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), sys.argv[2:] or list(COUNTRIES)))
