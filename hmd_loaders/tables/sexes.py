"""The usual codes for sex."""

import re
from collections.abc import Collection, Iterable, Mapping

from ..base import InputError, toml_lines
from .column import folded
from .headings import unaccented

_WORDS = {
    "male": "m male males man men mannen mann männer männlich maennlich homme hommes masculin "
    "maschio maschi uomo hombre hombres masculino varon varón varones maschile uomini mannelijk",
    "female": "f v w female females woman women vrouw vrouwen frau frauen weiblich femme femmes "
    "féminin feminin femmina femmine donna mujer mujeres femenino femminile donne vrouwelijk",
    "total": "t total totaal totale both all gesamt insgesamt ensemble",
}
SEX_OF = {word: sex for sex, words in _WORDS.items() for word in words.split()}
_SPANISH = re.compile(r"(?<![a-z])(?:sexo|edad|fecha|importe|nacimiento|cuantia)")


def sex_meanings(
    texts: Collection[str], mapping: Mapping[str, str] | None, spanish: bool = False
) -> dict[str, str]:
    """Each text's sex: "male", "female", "total", or "" where it is not certain.

    Digits mean nothing without ``mapping``: 1 is male in some systems and female in others.
    Under ``spanish`` headings V is a man, and M is a woman unless F stands beside it.
    """
    known, used = dict(SEX_OF), set(map(_folded, texts))
    if mapping:
        # Whoever has codes of their own may use a usual letter in another sense.
        known = {word: sex for word, sex in known.items() if len(word) > 1}
        for code, meaning in mapping.items():
            if _folded(str(meaning)) not in SEX_OF:
                raise InputError(
                    f"sex_codes gives {meaning!r} for {code!r}. Use 'male' or 'female'."
                )
            known[_folded(str(code))] = SEX_OF[_folded(meaning)]
    elif spanish and ("v" in used or "f" not in used):
        known |= {"v": "", "m": "", "h": "" if "m" in used else "male"}
    elif "h" in used:
        # H and F are French. H and M are Spanish, and there M is the woman.
        known |= {"m": ""} if "m" in used else {"h": "male"}
    return {text: known.get(_folded(text), "") for text in texts}


def sex_advice(meanings: Mapping[str, str], stated: Mapping[str, str] | None, spanish: bool) -> str:
    """The TOML for a column's codes. Only a language can suggest what one means."""
    codes = [text for text, sex in meanings.items() if text and (not sex or len(text) == 1)][:6]
    letters = set(map(_folded, codes))
    if letters <= {"v", "h", "m"} and (spanish or {"h", "m"} <= letters):
        words = {code: "female" if _folded(code) == "m" else "male" for code in codes}
        cause = (
            "In Spanish V and H are men and M is a woman, and elsewhere V is a woman and M a man"
        )
        return f"{cause}. If the codes are Spanish, state:{toml_lines(sex_codes=words)}"
    words = {code: meanings[code] or "male or female" for code in codes}
    lines = toml_lines(sex_codes={**(stated or {}), **words})
    return f"Or state what each code means:{lines}" if codes else ""


def are_spanish(headings: Iterable[str]) -> bool:
    return any(_SPANISH.search(unaccented(text).casefold()) for text in headings)


def _folded(text: str) -> str:
    return folded(text).removesuffix(".")
