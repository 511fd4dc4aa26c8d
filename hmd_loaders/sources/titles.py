"""What an HMD title says about a file, and what a name or a heading hints at."""

import re
from dataclasses import dataclass

from ..tables.sexes import SEX_OF

DEATHS, EXPOSURES, RATES, POPULATION = "deaths", "exposures", "rates", "population"
LIFE_TABLE, PROBABILITIES = "life table", "probabilities"

# Pasting into a sheet cuts a title at any place, even within a word.
_GAP = r"[\s,;\"|]*"
_TITLED = {
    RATES: "Deathrates",
    DEATHS: "Deaths",
    EXPOSURES: "Exposuretorisk|Exposures|Exposure",
    POPULATION: "Populationsize",
    LIFE_TABLE: "Lifetables|Lifetable",
}
_QUANTITY_OF = {word.casefold(): key for key, words in _TITLED.items() for word in words.split("|")}
_TITLE = re.compile(
    rf"(?<![a-z])(?P<quantity>{'|'.join(map(_GAP.join, _QUANTITY_OF))}){_GAP}"
    r"\((?P<layout>[^)\n]{1,60})\)(?P<rest>[^\n]*)",
    re.IGNORECASE,
)
_LAYOUT = re.compile(r"period|cohort|\dx\d|lexis|abridged|\d-year")
_MODIFIED = re.compile(
    rf"{_GAP.join('Lastmodified:')}{_GAP}(\d{{4}}-\d\d-\d\d|\d\d?\W+[a-z]+\W+\d{{4}})",
    re.IGNORECASE,
)
_WORDS = {
    DEATHS: "deaths death dx dxt sterfte overledenen gestorbene sterbefälle décès "
    "deces decessi defunciones",
    EXPOSURES: "exposures exposure expo exposed ext etr personyears cexposures exposition",
    RATES: "rates rate mx mxt cmx",
    POPULATION: "population pop bevolking bevölkerung popolazione población",
    LIFE_TABLE: "fltper mltper bltper fltcoh mltcoh bltcoh",
    PROBABILITIES: "q qx qxt probability probabilities",
}
_WORD_MEANS = {word: quantity for quantity, words in _WORDS.items() for word in words.split()}
KINDS = {"central": "central", "personyears": "central", "initial": "initial"}
_CODE = re.compile(
    r"(.+?)[._ -]+(?:c?deaths?|c?exposures?|c?mx|population|[fmb]lt(?:per|coh))", re.IGNORECASE
)


@dataclass(frozen=True)
class Title:
    """``layout`` is in lower case and without spaces, as ``period1x1``."""

    population: str
    quantity: str
    layout: str
    sex: str
    last_modified: str


def parse_title(text: str) -> Title | None:
    """The title of a file of HMD or of a sister database, if ``text`` holds one."""
    text = text[:2000]
    for found in _TITLE.finditer(text):
        layout = _joined(found["layout"])
        if _LAYOUT.search(layout):
            before = text[: found.start()].rpartition("\n")[2]
            population = re.sub(r"\s*,[\s,]*", ", ", re.sub(r'[\s;"|]+', " ", before))
            sex = re.match(r"female|male|total", _joined(found["rest"]))
            modified = _MODIFIED.search(text)
            return Title(
                population.strip(" ,#"),
                _QUANTITY_OF[_joined(found["quantity"])],
                layout,
                sex[0] if sex else "",
                re.sub(r'[\s,;"|]+', " ", modified[1]) if modified else "",
            )
    return None


def words(text: str) -> list[str]:
    """``MaleDeaths_1x1`` has the words male, deaths and x."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text[:2000]).casefold()
    return re.findall(r"[^\W\d_]+", re.sub(r"person[\W_]years", "personyears", text))


def hinted_quantities(text: str) -> set[str]:
    """The quantities that a name, a heading or a free title mentions."""
    found = {_WORD_MEANS[word] for word in words(text) if word in _WORD_MEANS}
    if PROBABILITIES in found:
        return {PROBABILITIES}
    if RATES in found and "deaths" not in words(text):
        found.discard(DEATHS)
    return found - {POPULATION} or found


def hinted_sex(text: str) -> str:
    """The one sex that ``text`` mentions, or "". Short words mean too many other things."""
    found = {SEX_OF[word] for word in words(text) if word in SEX_OF and len(word) > 3}
    found |= {SEX_OF[word] for word in words(text) if word == "men"}
    found = found - {"total"} or found
    return found.pop() if len(found) == 1 else ""


def hinted_layout(name: str) -> str:
    """The layout that one of HMD's file names gives, in the form of ``Title.layout``."""
    name = name.casefold()
    cohort = re.search(r"(?<![a-z])(?:cmx|cexposures|cdeaths|[fmb]ltcoh|cohort)", name)
    grid = re.search(r"(?<!\d)(?:1|5)x(?:10|1|5)(?!\d)|lexis", name)
    return "cohort" * bool(cohort) + ("5x1" if "population5" in name else grid[0] if grid else "")


def hinted_code(name: str) -> str:
    """What stands before the quantity in a name such as ``NLD.Deaths_1x1.txt``."""
    found = _CODE.match(name)
    if not found or hinted_quantities(found[1]):
        return ""
    telling = [word for word in words(found[1]) if word not in SEX_OF and word not in KINDS]
    return found[1].upper() if telling else ""


def _joined(text: str) -> str:
    return re.sub(_GAP, "", text).casefold()
