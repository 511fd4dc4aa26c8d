"""Which of a published table's columns holds the wanted values, for which sex."""

import re
from collections.abc import Iterator, Mapping, Sequence

from hmd_loaders.base import InputError, toml_choices, toml_lines
from hmd_loaders.sources.titles import hinted_sex, words
from hmd_loaders.tables import Table
from hmd_loaders.tables.declared import Name
from hmd_loaders.tables.header import is_number
from hmd_loaders.tables.headings import Heading, listed
from hmd_loaders.tables.sexes import SEX_OF, are_spanish, sex_meanings
from hmd_loaders.tables.wanted import no_such_column

OTHER, SCALE, EXPONENT = "other", "scale", "exponent"


def _symbol(letters: str) -> str:
    """As in qx, q_y, q(x) and q(x,t)."""
    return rf"(?<![^\W\d_])(?:{letters})_?\(?[xyXY](?![^\W\d_])"


# A life table's Lx is not its lx.
_HOLDS = {
    "q": re.compile(rf"{_symbol('[qQ]')}|(?i:^q(?:$|[ _(/])|death probabilit|probability of d)"),
    OTHER: re.compile(r"(?<![^\W\d_])(?:L_?\(?x|[pdeTa]_?\(?[xy])(?![^\W\d_])"),
    "lx": re.compile(_symbol("[lL]")),
    "mx": re.compile(
        _symbol("[mM]|[mM]u|μ|µ") + r"|(?i:central(?: \w+)? rate|force of mortality|^(?:mu|μ)$)"
    ),
    EXPONENT: re.compile(rf"λ|(?i:lambda|starttrend|zieltrend)|{_symbol('F(?:_?[12])?')}"),
    SCALE: re.compile(r"(?i:^(?:improvement|scale|rate|trend)$)"),
}
_FOR_WOMEN = re.compile(r"(?<![^\W\d_])([qlm]|F(?:_?[12])?)_?\(?y(?![^\W\d_])", re.IGNORECASE)
# A letter for a sex, alone or as in qx_m.
_INITIAL = re.compile(r"(?:[qlm]_?x[ _.-]?)?([^\W\d_])")
_PLAINEST = ("q", "qx", "lx", "improvement", "scale", "rate")


class NoSuchSex(InputError):
    """The file tells the sexes apart, and lacks the one asked for."""


def holds(heading: str) -> str:
    """What a heading's symbol stands for, or "" without one. Its lowest row that has one counts."""
    rows = heading.split(" / ")[::-1]
    found = [kind for row in rows for kind, pattern in _HOLDS.items() if pattern.search(row)]
    # A word such as "trend" says less than a symbol does.
    return min(found, key=lambda kind: kind == SCALE, default="")


def value_columns(table: Table) -> list[Heading]:
    """Those that have numbers, and are no labels. Without a heading, only if none has one."""
    found = [
        heading
        for key, heading in table.headings.items()
        if heading.key not in ("age", "year", "sex")
        and any(map(is_number, table.cells[key].labels.values))
    ]
    return [each for each in found if each.texts] or found


def sexes_of(table: Table, columns: Sequence[Heading]) -> dict[Heading, str]:
    """The sex that each heading names, or "". Beside a qy, the qx is men's."""
    spanish = are_spanish(map(str, table.headings.values()))
    texts = {text for each in columns for text in each.texts}
    initials = {text: found[1] for text in texts if (found := _INITIAL.fullmatch(text))}
    letters = sex_meanings(set(initials.values()), None, spanish)
    paired = {found[1] for each in columns if (found := _FOR_WOMEN.search(str(each)))}

    def sex(heading: Heading) -> str:
        named = (letters.get(initials.get(x, "")) or hinted_sex(x) for x in heading.texts[::-1])
        if found := next((x for x in named if x in ("male", "female")), ""):
            return found
        if _FOR_WOMEN.search(str(heading)):
            return "female"
        return "male" * any(re.search(_symbol(re.escape(x)), str(heading)) for x in paired)

    return {heading: sex(heading) for heading in columns}


def of_sex(
    sexes: Mapping[Heading, str], among: Sequence[Heading], sex: str | None, place: str
) -> list[Heading]:
    """Those ``among`` the columns that can be for ``sex``."""
    own = [each for each in among if sexes[each] == sex]
    if sex and among and not own and all(sexes[each] for each in among):
        raise NoSuchSex(f"{place} has no {sex} column. Add it.")
    # A label that stands over the middle of its columns leaves the first ones without a sex.
    lost = {each.texts[-1:] for each in among if not sexes[each]}
    return own if own and lost.isdisjoint(each.texts[-1:] for each in own) else list(among)


def chosen_column(
    table: Table, name: Name | None, kinds: Sequence[str], sex: str | None, key: str
) -> tuple[Heading, str]:
    """The column and its sex. Without a ``name``, the first of the ``kinds`` that is there counts.

    ``key`` is the setting that gives the name.
    """
    place, columns = table.source.place, value_columns(table)
    if name is not None:
        columns = [
            x
            for x in table.headings.values()
            if x in columns or (x.is_called(name) and not any(y.is_called(name) for y in columns))
        ]
        if not (among := [each for each in columns if each.is_called(name)]):
            raise InputError(no_such_column(place, name, columns))
    else:
        groups = ([x for x in columns if holds(str(x)) == kind] for kind in kinds)
        among = next(filter(None, groups), [x for x in columns if holds(str(x)) in ("", SCALE)])
    sexes = sexes_of(table, columns)
    if name is None or len(among) > 1:
        among = of_sex(sexes, among, sex, place)
    plain = [x for word in _PLAINEST for x in among if x.key == word and not sexes[x]]
    if (
        name is None
        and plain
        and not any(x.is_called(plain[0].key) for x in among if x != plain[0])
    ):
        among = plain[:1]
    if len(among) == 1:
        return among[0], sexes[among[0]]
    if not among:
        has = f"It has {listed(columns)}" if columns else "It has no numbers beside the ages"
        raise InputError(
            f"{place} has no column of {' or '.join(kinds[:2])}. {has}. State the column, by its "
            f"heading or its position:{toml_lines(**{key: 'HEADING'})}"
        )
    raise InputError(
        f"{place} has {len(among)} columns that could be meant{f' for {sex} lives' * bool(sex)}. "
        f"State the column{toml_choices(key, _choices(among, columns, sexes))}"
    )


def _choices(
    among: Sequence[Heading], columns: Sequence[Heading], sexes: Mapping[Heading, str]
) -> Iterator[tuple[object, str]]:
    """Each that could be meant, with its like for the other sex where one differs in that alone."""

    def sexless(heading: Heading) -> list[str]:
        found = words(_FOR_WOMEN.sub(r"\1(x", str(heading)))
        return [word for word in found if word not in SEX_OF] + re.findall(r"\d", str(heading))

    for each in among:
        pair = [x for x in columns if sexless(x) == sexless(each)]
        if sorted(sexes[x] for x in pair) == ["female", "male"]:
            yield {sexes[x]: x.position for x in pair}, str(each)
        else:
            yield each.position, str(each)
    if len(among) == 2 and not any(sexes[each] for each in among):
        yield {"male": among[0].position, "female": among[1].position}, "if men come first"
