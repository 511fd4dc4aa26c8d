"""A book of very many funds, whose losses are kept in less detail, against the same in full."""

import numpy as np
import pandas as pd
import pytest

from capital import Study, run_scr
from capital.report.paths import leaves
from tests.support import capital, read_results, write_study

FUNDS = 4
EXTRA = "[sensitivities]\nshifts = [0.01]\n"


@pytest.fixture(scope="module", params=[False, True], ids=["large", "own deaths"])
def both(request, tmp_path_factory, starter):
    """The results and their folder: as for many funds, and in detail."""
    rng, found = np.random.default_rng(3), []
    book = pd.DataFrame({"fund": [f"f{x}" for x in rng.integers(FUNDS, size=60)], "count": 40})
    book = book.assign(sex=rng.choice(["m", "f"], 60), age=rng.integers(66, 100, 60), amount=900)
    for detail in ("false", "true"):
        book.to_csv((folder := tmp_path_factory.mktemp("funds")) / "book.csv", index=False)
        extra = f"{EXTRA}[scr]\nown_deaths = {str(request.param).lower()}\n"
        extra += f"[output]\nfund_detail = {detail}\n"
        changes = ('"members.csv"', '"book.csv"'), ("[0, 90]", "[65, 90]"), ("10000", "2000")
        results = run_scr(Study.read(write_study(folder, starter, *changes, extra=extra)))
        results.write(folder / "out", report=False, workbook=False)
        found.append((results, folder / "out"))
    return found


def test_every_figure_that_is_kept_is_the_detailed_one(both):
    records = [results.to_dict() for results, _ in both]
    brief, full = (dict(leaves({"total": x["total"], "funds": x["funds"]})) for x in records)
    left_out = {key[:3:2] for key in full.keys() - brief.keys()}
    assert left_out == {("funds", "by_sex"), ("funds", "by_age_band")}
    numbers = {key: x for key, x in brief.items() if isinstance(x, float)}
    same = {key: x for key, x in numbers.items() if "internal_model" not in str(key)}
    assert same == pytest.approx({key: full[key] for key in same}, rel=1e-7, abs=1e-6)


def test_the_whole_books_risk_margin_is_still_that_of_the_aged_book(both):
    brief, full = (results.risk_margins()["internal_model"] for results, _ in both)
    # The members' own deaths are drawn afresh for the merged book.
    drawn = both[0][0].study.settings.scr.own_deaths
    allowed = 4 * np.hypot(brief.standard_error, full.standard_error) if drawn else 0
    assert brief.amount == pytest.approx(full.amount, rel=1e-9, abs=allowed)


def test_a_funds_part_is_found_by_running_the_same_scenarios_again(both):
    brief, full = (x.terminal_var.losses(fund="f1", sex="male") for x, _ in both)
    np.testing.assert_array_equal(brief, full)


def test_the_files_add_up_to_the_detailed_ones(both):
    brief, full = (pd.read_csv(out / "losses.csv") for _, out in both)
    assert list(brief) == [x for x in full if not x.startswith("funds.")]
    pd.testing.assert_frame_equal(brief, full[list(brief)], atol=1e-6)
    brief, full = (
        pd.read_csv(out / "cash_flows.csv")
        .groupby(["fund", "time"])[["survival_benefits", "longevity_change"]]
        .sum()
        for _, out in both
    )
    pd.testing.assert_frame_equal(brief, full)


def test_a_large_book_says_what_it_leaves_out_and_shows_its_largest_funds(starter, tmp_path):
    rows = [f"fund{x},f,80,{1000 + x}" for x in range(101)]
    (tmp_path / "book.csv").write_text("\n".join(["fund,sex,age,amount", *rows]))
    study = write_study(tmp_path, starter, ('"members.csv"', '"book.csv"'), ("[0, 90]", "[65, 90]"))
    result = capital("scr", study, "--out", tmp_path / "out", "--scenarios", 100)
    assert "set fund_detail = true" in " ".join(result.stderr.split())
    assert "fund100" in result.stdout
    assert "fund88" not in result.stdout
    assert len(read_results(tmp_path / "out")["funds"]) == 101
