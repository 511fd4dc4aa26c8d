"""Why a source has no pair of tables for a population, in words."""

from collections.abc import Sequence

from ..base import suggest, toml_lines
from .contents import PAIRS, Contents, offers, populations
from .countries import NAMES, population_key
from .titles import LIFE_TABLE

_LISTED = 8


def explain_lack(
    place: str,
    seen: list[Contents],
    given: list[Contents],
    country: str | None,
    sexes: tuple[str, ...],
    faults: Sequence[str],
) -> str:
    """``given`` are the tables that the user named, and ``faults`` the files that did not open."""
    key = population_key(country or "")
    own = [contents for contents in seen if not key or contents.is_for(key)]
    # A table that cannot be read at all has the real cause, and raises it here.
    for contents in [c for c in own if not c.recognised] + given * (not seen or len(given) <= 2):
        contents.table.check()
    if not seen:
        lines = [
            f"{place} has no HMD files, and no table with ages and years. It needs files such as "
            "NLD.Deaths_1x1.txt and NLD.Exposures_1x1.txt."
        ]
    elif own:
        lines = _lacking(place, own, country, sexes)
    elif country and (held := populations(seen)):
        lines = [
            f"{place} has no files for country {country!r}, such as "
            f"{country.upper()}.Deaths_1x1.txt. {suggest(country, held.values())}"
        ]
    else:
        lines = [f"{place} does not say which population it holds, so none is {country!r}."]
        lines += [f"{contents}." for contents in seen[:_LISTED]]
    lines += [
        f"{contents.place} is for {contents.population}, by its title. "
        "Use the files of one population."
        for contents in seen
        if key and contents not in own and population_key(contents.code) == key
    ]
    return "\n  ".join([*lines, *faults[:_LISTED]])


def _lacking(
    place: str, own: list[Contents], country: str | None, sexes: tuple[str, ...]
) -> list[str]:
    single = [contents for contents in own if not contents.unsuitable]
    held = {quantity for contents in single for quantity in contents.quantities}
    for pair in filter(held.issuperset, PAIRS):
        for quantity, sex in ((quantity, sex) for quantity in pair for sex in sexes):
            if not offers(single, quantity, sex, sexes):
                return [
                    f"{place} has no {quantity} for the sex {sex!r}. Add a column for that sex, "
                    "or a column 'sex', or choose the one sex that the data are for. If a column "
                    "without that heading has the sex, state its position:"
                    + toml_lines(columns={"sex": 1})
                ]
    codes = [key for contents in own if not contents.stacked for key in contents.keys]
    code = country or next((code for code in codes if code in NAMES), "")
    prefix = f"{code.upper()}." if code else ""
    files = [f"{prefix}{name.capitalize()}_1x1.txt" for name in PAIRS[0] if name not in held]
    lines = [
        f"{place} lacks data. The job needs two of deaths, exposures and rates, by single age and "
        f"calendar year. Add HMD's {' and '.join(files)}, or your own."
    ]
    lines += [f"{contents}." for contents in own[:_LISTED]]
    if LIFE_TABLE in held:
        lines.append("A life table is smoothed and has no exposure, so it cannot be fitted.")
    if "" in held or any(not contents.columns for contents in own):
        lines.append(
            "Where the kind is not stated, put 'deaths', 'exposures', 'mx' or 'population' in the "
            "name of the column, sheet or file. Or state the columns:"
            + toml_lines(columns={"deaths": "HEADING", "exposure": "HEADING"})
        )
    return lines
