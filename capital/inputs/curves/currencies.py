"""The currency of a curve that is named for a country, a currency or a code."""

from hmd_loaders.tables.column import folded

_NAMES = {
    "EUR": "€, Euro, Euro area, Eurozone, Austria, Belgium, Cyprus, Estonia, Finland, France, "
    "Germany, Greece, Ireland, Italy, Latvia, Lithuania, Luxembourg, Malta, Netherlands, Portugal, "
    "Slovakia, Slovenia, Spain",
    "GBP": "£, UK, United Kingdom, Sterling, Pound sterling",
    "CHF": "Switzerland, Liechtenstein, Swiss franc",
    "SEK": "Sweden, Swedish krona",
    "AUD": "Australia",
    "CAD": "Canada",
    "CNY": "China",
    "CZK": "Kč, Czechia, Czech Republic",
    "DKK": "Denmark",
    "HKD": "Hong Kong",
    "HUF": "Ft, Hungary",
    "ISK": "Iceland",
    "JPY": "Japan",
    "NOK": "Norway",
    "NZD": "New Zealand",
    "PLN": "zł, Poland",
    "RON": "Romania",
    "USD": "US, USA, United States, US dollar",
    "ZAR": "South Africa",
}
_CODES = {folded(x): code for code, names in _NAMES.items() for x in (code, *names.split(", "))}


def currency_of(name: str) -> str | None:
    """The ISO code, if the name is known, or starts with a word that is, as "GBP with VA" does."""
    name = folded(name.replace("_", " "))
    return _CODES.get(name) or _CODES.get(name.partition(" ")[0])
