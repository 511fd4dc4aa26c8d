"""HMD's codes, and the names that its titles give the populations."""

import re

NAMES = {
    "AUS": "Australia",
    "AUT": "Austria",
    "BEL": "Belgium",
    "BGR": "Bulgaria",
    "BLR": "Belarus",
    "CAN": "Canada",
    "CHE": "Switzerland",
    "CHL": "Chile",
    "CZE": "Czechia|Czech Republic",
    "DEUTE": "East Germany",
    "DEUTNP": "Germany",
    "DEUTW": "West Germany",
    "DNK": "Denmark",
    "ESP": "Spain",
    "EST": "Estonia",
    "FIN": "Finland",
    "FRACNP": "France, Civilian",
    "FRATNP": "France",
    "GBRCENW": "England and Wales, Civilian",
    "GBRTENW": "England and Wales",
    "GBR_NIR": "Northern Ireland",
    "GBR_NP": "United Kingdom",
    "GBR_SCO": "Scotland",
    "GRC": "Greece",
    "HKG": "Hong Kong",
    "HRV": "Croatia",
    "HUN": "Hungary",
    "IRL": "Ireland",
    "ISL": "Iceland",
    "ISR": "Israel",
    "ITA": "Italy",
    "JPN": "Japan",
    "KOR": "Republic of Korea",
    "LTU": "Lithuania",
    "LUX": "Luxembourg",
    "LVA": "Latvia",
    "NLD": "Netherlands",
    "NOR": "Norway",
    "NZL_MA": "New Zealand, Maori",
    "NZL_NM": "New Zealand, Non-Maori",
    "NZL_NP": "New Zealand",
    "POL": "Poland",
    "PRT": "Portugal",
    "RUS": "Russia",
    "SVK": "Slovakia",
    "SVN": "Slovenia",
    "SWE": "Sweden",
    "TWN": "Taiwan",
    "UKR": "Ukraine",
    "USA": "United States of America|U.S.A.",
}

# Eurostat's codes. Its DE is West Germany before 1991, and its FR has the overseas departments.
_EUROSTAT = (
    "AT:AUT BE:BEL BG:BGR BY:BLR CH:CHE CZ:CZE DE_TOT:DEUTNP DK:DNK EE:EST EL:GRC ES:ESP FI:FIN "
    "FX:FRATNP HR:HRV HU:HUN IE:IRL IS:ISL IT:ITA LT:LTU LU:LUX LV:LVA NL:NLD NO:NOR PL:POL PT:PRT "
    "RU:RUS SE:SWE SI:SVN SK:SVK UA:UKR UK:GBR_NP"
)


def _squeezed(name: str) -> str:
    letters = re.sub(r"[\W_]+", "", re.sub(r"^THE ", "", name.strip().upper()))
    return re.sub(r"(?<=.)(?:TOTAL)?(?:NATIONAL)?POPULATION$", "", letters)


_CODES = {_squeezed(n): code for code, names in NAMES.items() for n in (code, *names.split("|"))}
_CODES |= {_squeezed(pair.split(":")[0]): pair.split(":")[1] for pair in _EUROSTAT.split()}


def population_key(name: str) -> str:
    """One spelling for a population's code or name: HMD's code, where it has one."""
    squeezed = _squeezed(name)
    return _CODES.get(squeezed, squeezed)
