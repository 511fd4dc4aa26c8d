"""The ways in which a book's history is written, and its faults."""

import io

import pandas as pd
import pytest

from capital import analyse_experience
from hmd_loaders import InputError
from tests.capital.experience.made import PERIOD

HEAD = "id,sex,date_of_birth,entry_date,exit_date,status,amount\n"
SOUND = "1,m,1940-01-01,2011-01-01,2015-01-01,died,100\n2,f,1940-01-01,2011-01-01,,alive,200\n"
KEYS = ["exposure", "lives.actual", "lives.expected", "amounts.ratio"]


def figures(source, standard, **options):
    found = analyse_experience(source, standard, **{"period": PERIOD} | options)
    return found.to_frame()[KEYS].to_numpy()


def years(frame, column):
    return (pd.to_datetime(frame[column]) - pd.to_datetime(frame["date_of_birth"])).dt.days / 365.25


def in_two_stretches(frame):
    cut = (frame["entry_date"] < "2014") & ~frame["exit_date"].between("2000", "2015")
    early = frame[cut].assign(exit_date="2014-06-01", status="alive")
    return pd.concat([frame.assign(entry_date=frame["entry_date"].mask(cut, "2014-06-01")), early])


FORMS = {
    "a date of death": lambda x: x.assign(
        date_of_death=x["exit_date"].where(x["status"] == "died", ""),
        exit_date=x["exit_date"].where(x["status"] == "left", ""),
    ).drop(columns="status"),
    "an entry age": lambda x: x.assign(entry_age=years(x, "entry_date")).drop(
        columns="date_of_birth"
    ),
    "an exit age": lambda x: x.assign(exit_age=years(x, "exit_date")).drop(columns="exit_date"),
    "never as a date": lambda x: x.replace({"exit_date": {"": "9999-12-31"}}),
    "the extract's day": lambda x: x.replace({"exit_date": {"": "2020-03-31"}}),
    "German": lambda x: x.replace(
        {"died": "verstorben", "alive": "Rentner", "left": "abgefunden"}
    ).rename(
        columns={"entry_date": "Rentenbeginn", "exit_date": "Abgangsdatum", "sex": "Geschlecht"}
    ),
    "two stretches": in_two_stretches,
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_figures(records, standard, form):
    assert figures(FORMS[form](records), standard) == pytest.approx(figures(records, standard))


def test_the_living_and_the_dead_can_have_a_sheet_each(records, standard, tmp_path):
    with pd.ExcelWriter(path := tmp_path / "history.xlsx") as book:
        for name, rows in records[:500].groupby("status"):
            rows.to_excel(book, sheet_name=name, index=False)
    found = figures(path, standard, sheet=["alive", "died", "left"])
    assert found == pytest.approx(figures(records[:500], standard))


def test_ages_alone_give_what_dates_do(records, standard, projection):
    lives = records.replace({"exit_date": {"": "2020-01-01"}})
    ages = {f"{x}_age": years(lives, f"{x}_date") for x in ("entry", "exit")}
    undated = lives[["sex", "status", "amount"]].assign(**ages)
    whole = (PERIOD[0].replace(year=2005), PERIOD[1])
    expected = figures(records, standard, period=whole)
    assert figures(undated, standard, period=None) == pytest.approx(expected)
    with pytest.raises(InputError, match="a period cannot apply"):
        figures(undated, standard)
    with pytest.raises(InputError, match="Give standard_year"):
        figures(undated, projection, period=None)


def test_all_faults_are_reported_together_with_their_lines(standard, tmp_path):
    (path := tmp_path / "history.csv").write_text(
        f"{HEAD}{SOUND}"
        "3,m,1940-01-01,2014-01-01,2013-01-01,left,1\n"
        "4,m,1940-01-01,2014-01-01,,died,1\n"
        "5,m,1940-01-01,2011-01-01,2016-01-01,alive,1\n"
        "5,m,1940-01-01,2015-01-01,,alive,1\n"
        "6,m,1940-01-01,2014-01-01,,suspended,1\n"
    )
    with pytest.raises(InputError) as error:
        figures(path, standard)
    for words in (
        "line 4: exit_date '2013-01-01' is before the entry",
        "line 5: the empty exit_date is needed for a death",
        "line 6: id '5' has records that overlap",
        "line 7: id '5' has records that overlap",
        "line 8: status 'suspended' is not known",
        'status_codes = { suspended = "MEANING" }',
    ):
        assert words in str(error.value)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("1,m,1940-01-01,2016-01-01,,alive,1", "a record after its death"),
        ("2,m,1941-06-01,2005-01-01,2010-01-01,left,1", "another sex or birth"),
        ("3,m,1940-01-01,1900-01-01,,alive,1", "before the birth"),
        ("3,m,1940-01-01,2011-01-01,1899-12-30,alive,1", r'missing = { exit_date = \["1899-12-30'),
        ("3,m,1940-01-01,,,alive,1", "entry_date needs a value"),
        ("3,m,1940-01-01,2011-01-01,,left,1", "a life that left"),
        ("3,m,1940-01-01,2011-01-01,9999-12-31,died,1", "needed for a death"),
        ("3,m,1940-01-01,2011-01-01,,,1", "the empty status is not known"),
        ("3,m,1940-01-01,2011-01-01,,alive,", "the empty amount"),
        (
            "3,m,1890-01-01,2011-01-01,,alive,1",
            r"row 3: the standard has no rate(.|\n)*ages = \[0, 120",
        ),
    ],
)
def test_a_row_that_cannot_be_meant_is_refused(standard, row, words):
    with pytest.raises(InputError, match=words):
        figures(pd.read_csv(io.StringIO(HEAD + SOUND + row)), standard)


def test_a_monthly_pension_is_declared_without_losing_the_period(records, standard):
    monthly = records.assign(amount=records["amount"] / 12).rename(
        columns={"amount": "Monthly pension"}
    )
    with pytest.raises(InputError, match='amount_period = "month"'):
        figures(monthly, standard, columns={"amount": "Monthly pension"})
    options = {"period": PERIOD, "columns": {"amount": "Monthly pension"}, "amount_period": "month"}
    found = analyse_experience(monthly, standard, **options).to_frame()["amounts.actual"].sum()
    dead = records.query("status == 'died' and exit_date >= '2010'")
    assert found == pytest.approx(dead["amount"].sum())
