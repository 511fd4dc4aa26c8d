"""The usual codes for sex."""

import unicodedata
from collections.abc import Collection, Mapping

from ..base import InputError

_WORDS = {
    "male": "m male males man men mannen mann männer männlich maennlich homme hommes masculin "
    "maschio maschi uomo hombre hombres masculino",
    "female": "f v w female females woman women vrouw vrouwen frau frauen weiblich femme femmes "
    "féminin feminin femmina femmine donna mujer mujeres femenino",
    "total": "t total totaal totale both all gesamt insgesamt ensemble",
}
SEX_OF = {word: sex for sex, words in _WORDS.items() for word in words.split()}


def sex_meanings(texts: Collection[str], mapping: Mapping[str, str] | None) -> dict[str, str]:
    """Each text's sex: "male", "female", "total", or "" where it is not certain.

    Digits mean nothing without ``mapping``: 1 is male in some systems and female in others.
    """
    known = dict(SEX_OF)
    if mapping:
        # Whoever has codes of their own may use a usual letter in another sense.
        known = {word: sex for word, sex in known.items() if len(word) > 1}
        for code, meaning in mapping.items():
            if _folded(str(meaning)) not in SEX_OF:
                raise InputError(
                    f"sex_codes gives {meaning!r} for {code!r}. Use 'male' or 'female'."
                )
            known[_folded(str(code))] = SEX_OF[_folded(meaning)]
    elif "h" in (used := set(map(_folded, texts))):
        # H and F are French. H and M are Spanish, and there M is the woman.
        known |= {"m": ""} if "m" in used else {"h": "male"}
    return {text: known.get(_folded(text), "") for text in texts}


def _folded(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).strip().casefold()
    return text.removesuffix(".0").removesuffix(".")
