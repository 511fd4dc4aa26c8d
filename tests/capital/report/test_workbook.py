"""``results.xlsx`` and ``tables.xlsx``, read back by other programs."""

import shutil
import subprocess
from functools import partial

import numpy as np
import openpyxl
import pandas as pd
import pytest

from capital.report.paths import at
from tests.support import AWKWARD_NAMES, mortality, read_results

read_excel = partial(pd.read_excel, engine="calamine")
# Each run's sheet of formulas, and the figure that it rebuilds.
REBUILT = {
    "scr": ("BEL", "total.bel"),
    "cost-of-capital": ("BEL", "bel"),
    "demographic": ("BEL", "bel"),
    "risk-adjustment": ("Best estimate", "best_estimate"),
}


@pytest.fixture(scope="module")
def books(runs):
    return {name: openpyxl.load_workbook(out / "results.xlsx") for name, (out, _) in runs.items()}


def test_libreoffice_recalculates_the_bel(request, tmp_path):
    if not (office := shutil.which("soffice")):
        pytest.skip("needs LibreOffice (soffice) on the PATH")
    runs, books = request.getfixturevalue("runs"), request.getfixturevalue("books")
    # openpyxl saves formulas without their values, so LibreOffice has to calculate each one.
    for name in REBUILT:
        books[name].save(tmp_path / f"{name}.xlsx")
    changed = openpyxl.load_workbook(tmp_path / "cost-of-capital.xlsx")
    names = [cell.value for cell in changed["Cash flows"][1]]
    first = dict(zip(names, changed["Cash flows"][2], strict=True))
    first["death_benefits"].value += 7
    changed.save(tmp_path / "changed.xlsx")
    command = [office, f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}", "--headless"]
    command += ["--convert-to", "xlsx", "--outdir", tmp_path / "out", *tmp_path.glob("*.xlsx")]
    subprocess.run(command, capture_output=True, timeout=300, check=True)

    def totals(name, sheet):
        assert pd.isna(read_excel(tmp_path / f"{name}.xlsx", sheet, header=None).iloc[0, 1])
        return read_excel(tmp_path / "out" / f"{name}.xlsx", sheet, header=None).iloc[:3, 1]

    for name, (sheet, key) in REBUILT.items():
        bel = at(read_results(runs[name][0]), key.split("."))
        assert totals(name, sheet).tolist() == pytest.approx([bel, bel, 0], abs=1e-11 * abs(bel))
    assert totals("changed", "BEL")[2] == pytest.approx(7 / 1.025 ** (first["month"].value / 12))


def test_the_summary_has_the_figures_unrounded_and_formatted(runs, books):
    for name, book in books.items():
        record = read_results(runs[name][0])
        rows = [row for row in book["Summary"].iter_rows(min_row=2) if row[-1].value]
        assert len(rows) >= 2
        for _, amount, *_, key in rows:
            assert amount.value == pytest.approx(at(record, key.value.split(".")), rel=1e-15)
            assert amount.number_format != "General"
        assert all(sheet.freeze_panes and sheet.max_row > 1 for sheet in book)
    assert books["scr"]["Summary"]["C3"].number_format == "0.00%"


def test_the_sheets_hold_the_runs_assumptions_parameters_and_tables(runs, books):
    out = runs["scr"][0]
    assert ("discount", "rate", 0.02) in books["scr"]["Assumptions"].values
    assert ("simulation", "scenarios", 200) in books["scr"]["Assumptions"].values
    sheets = read_excel(out / "results.xlsx", ["q male", "Parameters"], index_col=0)
    np.testing.assert_allclose(sheets["q male"], pd.read_csv(out / "q_male.csv", index_col=0))
    beta = sheets["Parameters"].query("parameter == 'beta'")["value"]
    assert beta.groupby("sex").sum().tolist() == pytest.approx([1, 1])


def test_the_surrender_cash_flows_are_the_income_of_those_who_remain(runs):
    out = runs["risk-adjustment"][0]
    given = pd.read_csv(out.parent / "examples/risk_adjustment/net-income.csv").query("year > 0")
    flows = read_excel(out / "results.xlsx", "Cash flows").query("month > 0")
    expected = given["cash_flow"] * (1 - given["surrender_rate"]).cumprod()
    np.testing.assert_allclose(flows["net_income"], expected, rtol=1e-10)


def test_names_stay_text_and_only_the_bel_has_formulas(books):
    book = books["scr"]
    for sheet in ("Funds", "Cash flows", "Tables"):
        assert set(AWKWARD_NAMES) <= {x.value for x in book[sheet]["A"] if x.data_type == "s"}
    formulas = {s.title for s in book for row in s.rows for cell in row if cell.data_type == "f"}
    assert formulas == {"BEL"}


def test_project_writes_a_sheet_a_sex_with_ages_down_and_years_across(starter, tmp_path):
    flags = ["--country", "SYNA", "--ages", "70-90", "--scenarios", 0, "--excel"]
    assert mortality("project", starter / "data", *flags, "--out", tmp_path).exit_code == 0
    sheets = read_excel(tmp_path / "tables.xlsx", None, index_col=0)
    assert list(sheets) == ["male", "female"]
    for sex, sheet in sheets.items():
        assert (sheet.index[0], sheet.index[-1], sheet.columns[0]) == (70, 120, 2025)
        assert "synthetic" in sheet.index.name
        np.testing.assert_allclose(sheet, pd.read_csv(tmp_path / f"q_{sex}.csv", index_col=0))
