"""Published tables, scales and curves in layouts that mean the same, or only look so."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from capital import (
    Basis,
    Extrapolation2027,
    PublishedTable,
    read_eiopa,
    read_spot_rates,
    standard_formula,
)
from capital.study.discount_settings import DiscountSettings
from hmd_loaders import AssumptionWarning, InputError
from tests.hmd_loaders.made import workbook
from tests.support import book

AGES, BORN = np.arange(50, 111), np.arange(1930, 1981)


def q(age, year):
    return np.where(age < 110, 0.002 * 1.095 ** (age - 50) * 0.99 ** (year - 2020), 1)


def saved(folder, frame, title="", name="table.csv"):
    (path := folder / name).write_text(title + frame.to_csv(lineterminator="\n"), encoding="utf-8")
    return path


def bel(table, age=70, year=2026):
    basis = Basis(tables={"male": table}, valuation_year=year)
    return standard_formula(basis, book(("male", age, 1)), 0.0).bel


def expectation(age):
    ages = np.arange(age, 111)
    return pytest.approx(1 + np.cumprod(1 - q(ages, 2026 + ages - age)).sum())


GENERATIONS = pd.DataFrame(q(AGES[:, None], AGES[:, None] + BORN), pd.Index(AGES, name="age"), BORN)
ENTERED = AGES[:, None] + BORN >= 2000
SURVIVORS = 1e5 * (1 - GENERATIONS * ENTERED).cumprod().shift(fill_value=1) * ENTERED


@pytest.mark.parametrize(
    ("frame", "title", "options"),
    [
        (GENERATIONS, "Geburtsjahr\n", {}),
        (GENERATIONS, "", {"years_are": "birth"}),
        (GENERATIONS.where(ENTERED), "", {}),
        (SURVIVORS, "", {}),
        (GENERATIONS.T.rename_axis("Year of birth").rename_axis(None, axis=1), "", {}),
        (GENERATIONS.rename_axis("birth year", axis=1).stack().rename("q"), "", {}),
        (-np.log1p(-GENERATIONS.clip(upper=1 - 1e-12)), "Año de nacimiento\n", {"kind": "mx"}),
    ],
)
def test_a_generation_table_follows_each_life_along_its_own_year(tmp_path, frame, title, options):
    table = PublishedTable.read(saved(tmp_path, frame, title), **options)
    assert [bel(table, age) for age in (50, 96)] == [expectation(50), expectation(96)]


def test_years_that_could_be_either_are_questioned(tmp_path):
    with pytest.raises(InputError, match='years_are = "birth"'):
        PublishedTable.read(saved(tmp_path, GENERATIONS, "Generation table\n"))
    table = PublishedTable.read(saved(tmp_path, GENERATIONS))
    assert "years_are" in table.warnings[0]
    with pytest.raises(InputError, match=r"(?s)1930-1980, and lives are valued in 2026.*years_are"):
        bel(table)


def test_a_life_outside_a_generation_table_is_named(tmp_path):
    table = PublishedTable.read(saved(tmp_path, SURVIVORS))
    with pytest.raises(InputError, match="aged 97 was born before the table's first generation"):
        bel(table, 97)
    with pytest.raises(InputError, match="starts in 2000, and 1995 is needed"):
        bel(table, 60, 1995)
    with pytest.warns(AssumptionWarning, match="last generation is 1980. Lives aged 50"):
        bel(table, 50, 2031)
    with pytest.raises(InputError, match="stops at age 89 for those born in 1980"):
        PublishedTable.read(saved(tmp_path, SURVIVORS * (AGES[:, None] + BORN < 2070)))


BASE = pd.DataFrame({"q": q(AGES, 2020)}, pd.Index(AGES, name="age"))


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"rate": 0.01}, {}),
        ({"rate": -0.01}, {"sign": "negative"}),
        ({"λ": -np.log(0.99)}, {"kind": "exponential"}),
        ({"rate": 0.99}, {"kind": "factor"}),
        ({"rate": 1}, {"unit": 0.01}),
        ({"2021": 0.01, "2022 and later": 0.01}, {}),
        ({"2021": 0.01, "Ultimate": 0.01}, {"columns": {"2022": "Ultimate"}}),
    ],
)
def test_a_scale_in_each_convention(tmp_path, columns, options):
    table = PublishedTable.read(saved(tmp_path, BASE))
    path = saved(tmp_path, pd.DataFrame(columns, BASE.index), name="scale.csv")
    assert bel(table.improved(path, 2020, **options)) == expectation(70)
    if options:
        with pytest.raises(InputError, match=r"improvement_|columns"):
            table.improved(path, 2020)


def test_an_open_last_year_of_a_scale_counts(tmp_path):
    scale = pd.DataFrame({"2021": 0.5e-1, "2022+": 0.01}, BASE.index)
    table = PublishedTable.read(saved(tmp_path, BASE))
    found = table.improved(saved(tmp_path, scale, name="scale.csv"), 2020).to_frame(2030, 2030)
    assert found.loc[70, 2030] == pytest.approx(q(70, 2020) * 0.95 * 0.99**9)


def test_each_sex_can_have_its_own_block_of_years(tmp_path):
    both = pd.concat(
        {
            sex: pd.DataFrame({2025: BASE.q**i, 2026: BASE.q**i})
            for i, sex in ((2, "Women"), (1, "Men"))
        },
        axis=1,
    )
    rows = [[None, "Women", None, "Men", None], ["Age", 2025, 2026, 2025, 2026]]
    path = workbook(tmp_path / "t.xlsx", q=rows + both.reset_index().to_numpy().tolist())
    for sex, power in (("male", 1), ("female", 2)):
        found = PublishedTable.read(path, sex=sex).to_frame(2026, 2026).loc[70, 2026]
        assert found == pytest.approx(q(70, 2020) ** power)


@pytest.mark.parametrize(
    "headings", [("qx_m", "qx_f"), ("qxM", "qxV"), ("H", "F"), ("q(x)", "q(y)")]
)
def test_a_letter_in_a_heading_gives_the_sex(tmp_path, headings):
    path = saved(tmp_path, pd.concat([BASE, BASE**2], axis=1).set_axis(headings, axis=1))
    found = [PublishedTable.read(path, sex=x).to_frame(0, 0).loc[70, 0] for x in ("male", "female")]
    assert found == pytest.approx(q(70, 2020) ** np.array([1, 2]))


def test_labels_over_the_middle_of_their_columns_are_not_guessed(tmp_path):
    frame = pd.concat([BASE.assign(dx=1)] * 2, axis=1)
    with pytest.raises(InputError, match="2 columns that could be meant"):
        PublishedTable.read(saved(tmp_path, frame, ",,Males,,Females\n"), sex="male")


@pytest.mark.parametrize(
    ("frame", "warning"),
    [
        (BASE.assign(**{"": 1}), "column 3 has cells but no heading"),
        (BASE.assign(q=0.05), "unlike human mortality"),
        (BASE.set_axis(["qx(1999)"], axis=1), "meant to be projected"),
        (BASE.set_axis(["death rate"], axis=1), "is taken as q"),
        (BASE / 100, "unlike human mortality"),
    ],
)
def test_a_doubtful_table_is_questioned(tmp_path, frame, warning):
    assert warning in " ".join(PublishedTable.read(saved(tmp_path, frame)).warnings)


@pytest.mark.parametrize(("heading", "title"), [("px", ""), ("male", "Central death rates\n")])
def test_values_that_may_be_no_q_are_refused(tmp_path, heading, title):
    with pytest.raises(InputError, match=r"may not hold q|no column of q"):
        PublishedTable.read(saved(tmp_path, BASE.set_axis([heading], axis=1), title))


def test_the_2027_extrapolation_has_its_currencys_parameters(tmp_path):
    names = ("Euro", "United Kingdom", "Sweden", "Norway", "Ours")
    rows = "".join(f"{t},{name},0.03\n" for t in range(1, 61) for name in names)
    (tmp_path / "c.csv").write_text(f"year,country,rate\n{rows}")

    def curve(name, **keys):
        keys |= {"file": "c.csv", "curve": name, "extrapolation": "eu-2027", "ufr": 0.033}
        found = DiscountSettings.checked(keys | {"llfr": 0.02}).read(tmp_path)
        return found.first_smoothing_point, found.alpha, len(found.origin.warnings)

    assert [curve(x) for x in names[:3]] == [(20, 0.11, 0), (50, 0.11, 0), (10, 0.4, 0)]
    assert curve("Ours") == (20, 0.11, 1)
    assert (
        curve("Ours", currency="CHF") == curve("Norway", first_smoothing_point=10) == (10, 0.11, 0)
    )
    with pytest.raises(InputError, match="first smoothing point for NOK"):
        curve("Norway")


def test_eiopas_curves_know_their_currency(shared):
    path = shared / "data/eiopa/EIOPA_RFR_20251231_Term_Structures.xlsx"
    names = {"Croatia": 20, "Netherlands": 20, "Liechtenstein": 10, "United Kingdom": 50}
    for name, point in names.items():
        assert Extrapolation2027(read_eiopa(path, name), 0.033, 0.03).first_smoothing_point == point
    with pytest.raises(InputError, match="for Colombia is not known"):
        Extrapolation2027(read_eiopa(path, "Colombia"), 0.033, 0.03)


@pytest.mark.parametrize(
    ("name", "menu"),
    [
        ("curves.xlsx", [["31-05-2023"]]),
        ("curves.xlsx", [[date(2023, 5, 31)]]),
        ("EIOPA_RFR_20230531_Term_Structures.xlsx", [["Menu"]]),
    ],
)
def test_a_code_without_a_date_takes_the_workbooks(tmp_path, name, menu):
    labels = [None, None, "Coupon_freq", "LLP", "Convergence", "UFR", "alpha", "CRA", "VA", 1, 2]
    values = ["Euro", "EUR_SWP_LLP_20_EXT_40_UFR_3.45", 1, 20, 40, 3.45, 0.1, 10, None, 0.03, 0.03]
    rows = [["x"], *([None, *pair] for pair in zip(labels, values, strict=True))]
    path = workbook(tmp_path / name, Main_Menu=menu, RFR_spot_no_VA=rows)
    assert read_eiopa(path, "Euro").origin.reference_date == date(2023, 5, 31)


def test_a_row_that_is_lost_among_other_curves_is_named(tmp_path):
    rows = "".join(f"{t},{name},0.03\n" for t in range(1, 5) for name in ("EUR", "GBP", "USD"))
    (tmp_path / "c.csv").write_text("term,currency,rate\n" + rows.replace("2,EUR", "2,EUR."))
    with pytest.warns(AssumptionWarning, match="EUR lacks the maturities 2,"):
        read_spot_rates(tmp_path / "c.csv", column="EUR")


def test_a_columns_own_symbol_outweighs_a_title_above_it(tmp_path):
    central = -np.log1p(-BASE.clip(upper=1 - 1e-12)).set_axis(["mx"], axis=1)
    assert bel(
        PublishedTable.read(saved(tmp_path, central, ",Behind the qx of 1000s\n"))
    ) == pytest.approx(bel(PublishedTable.read(saved(tmp_path, BASE))))
