"""Member files as administrators export them."""

import pandas as pd
import pytest

from capital import PolicyFile, Portfolio
from hmd_loaders import InputError
from tests.hmd_loaders.made import workbook


@pytest.fixture
def read(tmp_path):
    def book(text, **options):
        (path := tmp_path / "members.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        return Portfolio.read(path, valuation_year=2025, **options)

    return book


def rows(portfolio, *more):
    return portfolio.to_frame()[["sex", "age", "amount", *more]].fillna(0).to_numpy().tolist()


@pytest.mark.parametrize(
    "text",
    [
        "Geslacht;Geboortedatum;Jaarpensioen;Pensioenleeftijd|M;14-03-1975;1.200,00;67",
        "Geschlecht;Geburtsdatum;Jahresrente;Rentenalter|männlich;14.03.1975;1200;67",
        "Sexe;Date de naissance;Rente annuelle;Age de retraite|H;14/03/1975;1 200;67",
        "Sesso;Data di nascita;Importo annuo;Età pensionabile|M;14/03/1975;1200;67",
        "Sexo;Fecha de nacimiento;Pensión anual;Edad de jubilación|Varón;14/03/1975;1200;67",
        "Gender,DOB,Pension p.a.,Normal retirement age|M,14 Mar 1975,1200,67",
    ],
)
def test_headings_in_each_language(read, text):
    book = read(text)
    assert rows(book, "start_age") == [["male", 50, 1200, 67]]
    assert ["is read as the start_age" in warning for warning in book.warnings] == [True]


def test_a_column_of_the_usual_name_is_not_displaced_by_another_word(read):
    book = read("sex,age,pension,amount|M,70,5,10")
    assert rows(book) == [["male", 70, 10]]
    assert "not used: pension" in book.warnings[0]


@pytest.mark.parametrize(
    "heading",
    [
        "country",
        "account",
        "start date",
        "end date",
        "partner name",
        "terms",
        "guaranteed",
        "funding",
        "premiums paid",
        "timestamp",
        "wage",
    ],
)
def test_an_ordinary_column_is_never_refused(read, heading):
    assert heading in read(f"sex,age,amount,{heading}|M,70,10,1").warnings[0]
    assert not read(f"sex,age,amount,{heading}|M,70,10,1", ignore=[heading]).warnings


@pytest.mark.parametrize(
    "text",
    [
        "sex,age,amount|M,70,10|F,71,20|Grand total,70.5,30",
        "sex,age,amount|Totaal,,30|M,70,10|F,71,20",
        "sex,age,amount|M,70,10|F,71,20|,,30",
        "fund,sex,age,amount|a,M,70,10|Subtotal a,,,10|b,F,71,20|Subtotal b,,,20|Summe,,,30",
        "sex,age,amount,count|M,70,5,2|F,71,20,1|Total,,30,3",
        "sex,age,amount,status|M,70,10,retired|M,80,5,décédé|F,71,20,Rentnerin|Total,,35,",
        "sex,age,amount,died on|M,70,10,|M,80,5,2024-12-31|F,71,20,2025-01-02",
        "id,sex,age,amount|1,M,70,10|2,F,71,20|1,M,70,10",
    ],
)
def test_totals_the_dead_and_copies_are_left_out(read, text):
    options = {"duplicates": "drop"} if text.startswith("id") else {}
    options |= {"columns": {"date_of_death": "died on"}} if "died on" in text else {}
    assert rows(read(text, **options)) == [["male", 70, 10], ["female", 71, 20]]


def test_a_total_counts_the_rows_that_a_filter_leaves_out(read):
    text = "sex,age,amount,plan|M,70,10,a|F,71,20,b|Total,,30,"
    assert rows(read(text, leave_out={"plan": "b"})) == [["male", 70, 10]]
    assert len(read(text.replace("30", "31"), leave_out={"sex": "Total"})) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sex,age,amount|M,70,10|F,71,20|Total,,45", "total is 45.00.*add up to 30.00"),
        ("sex,age,amount|M,70,10|,,45", "the empty sex"),
        ("sex,age,amount,status|F,40,10,deferred", "needs the age at which the pension starts"),
        ("id,sex,age,amount|7,M,70,10|7,M,70,10", "line 3: id '7' stands in an earlier row"),
        ("sex,age,amount,currency|M,70,10,EUR|M,70,10,GBP", "mixes currencies"),
        ("sex,age,amount (EUR),premium,start_age|M,50,10,£1,65", "mixes currencies"),
        ("sex,edad,amount|V,70,10|F,70,10", "sex_codes"),
        ("Sexo,age,amount|M,70,10", "M is a woman"),
        ("sex,date of birth,amount|M,1900-01-01,10", "placeholder"),
        ("sex,age,amount,date of death|M,70,10,1900-01-01", "placeholder"),
        ("sex,date of birth,amount|M,14-03-55,10", "century = 1925"),
        ("sex,age,amount,indexaton|M,70,10,2%", "Did you mean 'indexation'"),
        ("Geschlecht,Alter,Monatsrente|M,70,10", 'period = { amount = "month" }'),
        (
            "sex,age,amount,spouse pension,spouse sex,spouse age|M,70,9000,50,F,68",
            "partner_share = 0.01",
        ),
        ("sex,age,amount|M,69.8,10", "not a whole number"),
    ],
)
def test_a_file_that_would_give_a_wrong_figure_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_period_must_be_stated_for_each_column_that_could_have_one(read):
    text = "sex,age,pay monthly,partner_amount,partner_sex,partner_age|M,70,10,5,F,68"
    with pytest.raises(InputError, match="names a period"):
        read(text, columns={"amount": 3})
    with pytest.raises(InputError, match="partner_amount has no period"):
        read(text, columns={"amount": 3}, period={"amount": "month"})
    book = read(text, columns={"amount": 3}, period={"amount": "month", "partner_amount": "month"})
    assert rows(book, "partner_amount") == [["male", 70, 120, 60]]
    with pytest.raises(InputError, match="is a sum insured"):
        read("sex,age,amount,product|M,70,10,whole-life", period={"amount": "month"})


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("sex,age,amount|M,70,10|M,0,10", "age '0', on line 3, may be a placeholder"),
        ("sex,age,amount|M,70,10|M,99,10|F,99,10", "age '99', on lines 3-4"),
        ("sex,dob,amount|M,1950-03-04,10|M,1970-01-01,10", "'1970-01-01', on line 3"),
        (
            "sex,dob,amount" + "".join(f"|M,1950-03-0{x},1" for x in "123456" + "7" * 9 + "7"),
            "1950-03-07",
        ),
        ("sex,age,amount,partner_share,partner_sex,partner_age|M,70,1,0.5,F,0", "partner_age '0'"),
        ("sex,age,amount,status|M,70,10,X", "status 'X' is not known"),
        ("sex,age,amount,status|M,30,10,active", "active below age 55"),
        ("sex,age,amount" + "|M,40,1" * 5, "5 of 5 rows are aged 18-49"),
        ("id,sex,age,amount|7,M,70,10|7,M,70,20", "share their id"),
        ("sex,age,Rente|M,70,10", "'Rente' is taken as the amount for a year"),
        ("Amounts in thousands|sex,age,amount|M,70,10", "the title reads"),
        ("sex,age,amount,|M,70,10,x", "column 4, which has no heading"),
        ("fund,sex,age,amount|Plan,M,70,1|PLAN,M,70,1", "differ only in case"),
    ],
)
def test_a_doubt_is_named(read, text, warning):
    assert warning in " ".join(read(text).warnings)


def test_a_status_says_whose_pension_has_started(read):
    text = "sex,age,amount,st,retirement age|M,60,1,P,65|M,61,1,D,65|M,62,1,X,65"
    codes = {"P": "in-payment", "D": "deferred", "X": "ended"}
    book = read(text, columns={"status": "st"}, status_codes=codes)
    assert rows(book, "start_age") == [["male", 60, 1, 60], ["male", 61, 1, 65]]


def test_a_century_is_that_of_the_births_and_deaths_are_recent(read):
    text = "sex,dob,amount,date of death|M,14-03-55,1,14-03-25|F,14-03-55,1,14-03-24"
    assert rows(read(text, century=1925)) == [["male", 70, 1]]


def test_several_sheets_and_files_are_one_book(tmp_path, read):
    paid = [["id", "sex", "age", "amount"], [1, "M", 70, 10]]
    deferred = [["Title"], ["amount", "age", "sex", "start_age", "id"], [20, 50, "F", 67, 2]]
    path = workbook(tmp_path / "a.xlsx", Notes=[["Read me"]], Paid=paid, Deferred=deferred)
    with pytest.raises(InputError, match=r'sheet = \["Paid", "Deferred"\]'):
        Portfolio.read(path)
    assert "'Deferred' may hold members too" in Portfolio.read(path, sheet="Paid").warnings[0]
    both = Portfolio.read(path, sheet=["Paid", "Deferred"])
    assert rows(both, "start_age") == [["male", 70, 10, 0], ["female", 50, 20, 67]]
    assert (both.warnings, both.place(1)) == ((), f"{path} [Deferred], row 3")
    read("id;sex;age;amount|3;M;70;1,5")
    files = [workbook(tmp_path / "b.xlsx", Paid=paid), tmp_path / "members.csv"]
    assert rows(Portfolio.read(files)) == [["male", 70, 11.5]]
    read("id;sex;age;amount|1;M;70;10")
    with pytest.raises(InputError, match=r"members.csv, line 2: id '1'"):
        Portfolio.read(files)


def test_each_sheet_of_a_book_can_have_its_own_headings(tmp_path):
    paid = [["sex", "age", "Gross", "Tax code", "Plan"], ["M", 70, 10, "x", "a"]]
    deferred = [["sex", "age", "Accrued", "NPA"], ["F", 50, 20, 67]]
    path, sheets = workbook(tmp_path / "a.xlsx", a=paid, b=deferred), ["a", "b"]
    columns = {"amount": ["Gross", "Accrued"], "start_age": "NPA"}
    book = Portfolio.read(path, sheet=sheets, columns=columns, ignore=["Tax code", "Plan"])
    assert (rows(book, "start_age"), book.warnings) == (
        [["male", 70, 10, 0], ["female", 50, 20, 67]],
        (),
    )
    with pytest.raises(InputError, match="no column 'NRA'"):
        Portfolio.read(path, sheet=sheets, columns=columns | {"start_age": "NRA"})
    with pytest.raises(InputError, match=r"\[b\] has no column 'Plan'"):
        Portfolio.read(path, sheet=sheets, columns=columns, keep={"Plan": "a"})


def test_a_sheet_of_members_under_unknown_headings_is_named(tmp_path):
    other = [["a", "b", "c"], *[["F", 50, 1]] * 3]
    path = workbook(tmp_path / "a.xlsx", Paid=[["sex", "age", "amount"], ["M", 70, 1]], Rest=other)
    assert "'Rest' may hold members" in Portfolio.read(path).warnings[0]


def test_frames_and_policy_files_take_the_same_declarations(tmp_path):
    frame = pd.DataFrame({"sex": ["M", "F"], "age": [70, 71], "cover": [1, 2]})
    declared = {"columns": {"amount": "cover"}, "unit": 1000, "keep": {"sex": "F"}}
    assert rows(Portfolio.from_frame(frame, **declared)) == [["female", 71, 2000]]
    frame.to_csv(path := tmp_path / "policies.csv", index=False)
    terms = {"product": "term", "term": 5, "technical_rate": 0.01, "first_order_loading": 0.1}
    assert PolicyFile.read(path, **declared, **terms).cohorts[0].sums_insured.tolist() == [2000]
