"""Publishers' own files. Each is held to a plain sum over cells picked by their address."""

import csv
import math
import re

import pytest
from python_calamine import CalamineWorkbook

from capital import Study, run_scr
from hmd_loaders import InputError

YEAR, AGES = 2026, {"male": 67, "female": 72}


@pytest.fixture
def folder(shared):
    return shared / "data" / "published"


@pytest.fixture
def value(folder, tmp_path):
    """The BEL of one a year for a life of the ``sex``."""

    def bel(table, sex="male", discount="rate = 0.02"):
        (tmp_path / "members.csv").write_text(f"sex,age,amount\n{sex},{AGES[sex]},1\n")
        text = f"[table]\n{table}\n[discount]\n{discount}\n".replace('"@', f'"{folder.as_posix()}/')
        text += f'[projection]\nvaluation_year = {YEAR}\n[portfolio]\nfile = "members.csv"\n'
        (tmp_path / "study.toml").write_text(text, encoding="utf-8")
        return run_scr(Study.read(tmp_path / "study.toml")).to_dict()["total"]["bel"]

    return bel


def by_hand(q, sex="male", spot=lambda years: 0.02):
    """``q`` takes an age and a calendar year."""
    alive, total = 1, 0
    for k, age in enumerate(range(AGES[sex], 121)):
        total += alive * (1 + spot(k)) ** -k
        if (alive := alive * (1 - q(age, YEAR + k))) <= 0:
            break
    return pytest.approx(total, rel=1e-10)


def text_rows(path, delimiter=","):
    return list(csv.reader(path.read_text("utf-8-sig").splitlines(), delimiter=delimiter))


def sheet_rows(path, name):
    return CalamineWorkbook.from_path(path).get_sheet_by_name(name).to_python(skip_empty_area=False)


def column(rows, first_row, first_age, place):
    """By age, from the cell in that row and column on, both counted from 1."""
    cells = [row[place - 1] if len(row) >= place else "" for row in rows[first_row - 1 :]]
    cells = [re.sub(r"\s", "", str(x)).replace(",", ".") for x in cells]
    return {
        first_age + i: float(x) for i, x in enumerate(cells) if re.fullmatch(r"-?\d[\d.e-]*", x)
    }


def xml_values(text):
    return {int(t): float(y) for t, y in re.findall(r'<Y t="(\d+)">([^<]+)', text)}


def xml_tables(path):
    return path.read_text("utf-8-sig").split("<Table>")[1:]


def xml_grid(path):
    parts = re.split(r'<Axis t="(\d+)"', xml_tables(path)[0])[1:]
    return {int(age): xml_values(text) for age, text in zip(parts[::2], parts[1::2], strict=True)}


def constant(q):
    return lambda age, year: q.get(age, 1)


def from_survivors(lx):
    return lambda age, year: 1 - lx.get(age + 1, 0) / lx[age]


def improved(q, scale, base):
    """``scale`` has a row for each age, whose last year goes on."""

    def rate(age, year):
        steps = (1 - scale[age][min(y, max(scale[age]))] for y in range(base + 1, year + 1))
        return q[age] * math.prod(steps)

    return rate


@pytest.mark.parametrize(
    ("name", "keys", "cells", "places"),
    [
        ("DAV2008T.csv", "", (";", 2, 0), (2, 3)),
        ("DAV2004R.csv", 'column = "Aggregattafel / 1. Ordnung"', (",", 5, 0), (12, 13)),
        ("Sterbetafel2022-2024.csv", "columns = { age = 1 }", (";", 11, 0), (2, 16)),
        ("nationallifetables3yearuk.xlsx", 'sheet = "2016-2018"', ("2016-2018", 8, 0), (3, 9)),
        (
            "pub-2010-amount-mort-rates.xlsx",
            'sheet = "PubG-2010"\ncolumn = "Healthy Retiree"',
            ("PubG-2010", 6, 18),
            (10, 5),
        ),
        ("RP2014.xlsx", "column = { male = 15, female = 17 }", ("RP2014", 5, 18), (15, 17)),
    ],
)
def test_tables_by_age(folder, value, name, keys, cells, places):
    rows = (text_rows if name.endswith("csv") else sheet_rows)(folder / name, cells[0])
    for sex, place in zip(AGES, places, strict=True):
        q = constant(column(rows, *cells[1:], place))
        assert value(f'file = "@{name}"\n{keys}', sex) == by_hand(q, sex)


def test_frances_generations_in_each_form(folder, value):
    for sex, name in (("male", "TGH05"), ("female", "TGF05")):
        lx = column(text_rows(folder / f"{name}.csv", ";"), 2, 0, YEAR - AGES[sex] - 1898)
        right = by_hand(from_survivors(lx), sex)
        assert value(f'file = "@{name}.csv"', sex) == right
        assert value(f'file = "@TGF05-TGH05.xls"\nsheet = "{name}"', sex) == right
    lx = {
        age: row.get(YEAR - AGES["male"], 0) for age, row in xml_grid(folder / "t1578.xml").items()
    }
    assert value('file = "@t1578.xml"') == by_hand(from_survivors(lx))


def test_social_securitys_ages_across(folder, value):
    for sex in AGES:
        name = f"DeathProbsE_{sex[0].upper()}_Alt2_TR2025.csv"
        q = {int(row[0]): [*map(float, row[1:]), 1] for row in text_rows(folder / name)[1:]}
        assert value(f'file = "@{name}"', sex) == by_hand(lambda x, y, q=q: q[y][x], sex)


def test_dav_2004r_of_both_orders(folder, value):
    base, trends = (text_rows(folder / f"DAV2004R{x}.csv") for x in ("", "_Trends"))
    keys = 'file = "@DAV2004R.csv"\nimprovement = "@DAV2004R_Trends.csv"\nbase_year = 1999\n'
    first = 'column = "Aggregattafel / 1. Ordnung"\nimprovement_column = "1. Ordnung"\n'
    second = (
        'column = "Aggregattafel / 2. Ordnung"\nimprovement_column = "Starttrend / 2. Ordnung"\n'
        'improvement_target = "Zieltrend / 2. Ordnung"\nimprovement_transition = [25, 40]\n'
    )
    with pytest.raises(InputError, match='improvement_kind = "exponential"'):
        value(keys + first)
    keys += 'improvement_kind = "exponential"\n'
    for shift, sex in enumerate(AGES):
        q1, q2 = (column(base, 5, 0, place + shift) for place in (12, 4))
        trend, start, target = (column(trends, 5, 0, place + shift) for place in (10, 2, 4))

        def first_order(x, year, q=q1, trend=trend):
            return q[x] * math.exp(-trend[x] * (year - 1999))

        def second_order(x, year, q=q2, start=start, target=target):
            t = year - 1999
            g = 1 - (t - 25) * (t - 26) / (2 * 15 * t) if t <= 40 else (25 + 40 + 1) / (2 * t)
            return q[x] * math.exp(-(target[x] + g * (start[x] - target[x])) * t)

        assert value(keys + first, sex) == by_hand(first_order, sex)
        assert value(keys + second, sex) == by_hand(second_order, sex)


@pytest.mark.parametrize(
    ("sheet", "places", "base"),
    [
        ("PERM_2020_Indiv_1Orden", (3, 5), 2012),
        ("PERM_2020_Colectivos_2Orden", (2, 3), 2012),
        ("PERM2000P", (2, 3), 2000),
    ],
)
def test_spains_per(folder, value, sheet, places, base):
    q, trend = (column(sheet_rows(folder / "PER2020.xlsx", sheet), 3, 0, x) for x in places)
    keys = f'file = "@PER2020.xlsx"\nsheet = "{sheet}"\nimprovement = "@PER2020.xlsx"\n'
    found = value(f'{keys}base_year = {base}\nimprovement_kind = "exponential"')
    assert found == by_hand(lambda x, year: q[x] * math.exp(-trend[x] * (year - base)))


def test_rp_2014_with_mp_2016_as_a_workbook_and_as_xtbml(folder, value):
    q = xml_values(xml_tables(folder / "t3123.xml")[1])
    right = by_hand(improved(q, xml_grid(folder / "t3386.xml"), 2014))
    book = 'file = "@RP2014.xlsx"\ncolumn = "Total Males Healthy Annuitant"\nbase_year = 2014\n'
    book += 'improvement = "@RP2014.xlsx"\nimprovement_sheet = "Improvement Male"'
    xtbml = 'file = "@t3123.xml"\nimprovement = "@t3386.xml"\nbase_year = 2014\n'
    assert value(book) == right
    assert value(f'{xtbml}part = "Healthy Annuitant"') == right
    with pytest.raises(InputError, match="part = 2  # RP-2014 Rates-Total Dataset-Healthy"):
        value(xtbml)


def test_australias_negative_improvements(folder, value):
    q, scale = (xml_values(xml_tables(folder / f"t{x}.xml")[0]) for x in (1439, 1441))
    keys = 'file = "@t1439.xml"\nimprovement = "@t1441.xml"\nbase_year = 2006\n'
    right = by_hand(lambda x, year: q[x] * (1 + scale[x]) ** (year - 2006) if x in q else 1)
    assert value(f'{keys}improvement_sign = "negative"') == right
    with pytest.raises(InputError, match='improvement_sign = "negative"'):
        value(keys)


def test_am92_and_pri_2012(folder, value):
    for name, keys in (("t2360.xml", "ultimate = true"), ("t3534.xml", "")):
        q = xml_values(xml_tables(folder / name)[-1])
        assert value(f'file = "@{name}"\n{keys}') == by_hand(constant(q))


def test_a_lapse_table_is_refused(value):
    with pytest.raises(InputError, match=r"not a mortality table.*Termination Voluntary"):
        value('file = "@t1702.xml"\nultimate = true')


def test_the_bank_of_englands_long_file_of_curves(folder, value):
    rows = text_rows(folder / "pra_202103_no_VA.csv")
    spot = {0: 0} | {int(t): float(rate) for t, name, rate in rows if name == "United Kingdom"}
    q = constant(xml_values(xml_tables(folder / "t3534.xml")[0]))
    table, curve = 'file = "@t3534.xml"', 'file = "@pra_202103_no_VA.csv"\n'
    assert value(table, discount=f'{curve}curve = "United Kingdom"') == by_hand(q, spot=spot.get)
    with pytest.raises(InputError, match=r'curve = "Euro"\n +curve = "Denmark"'):
        value(table, discount=curve)
