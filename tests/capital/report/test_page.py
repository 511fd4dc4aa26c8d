"""``report.html``, as a browser shows it."""

import base64
import html
import json
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import openpyxl
import pandas as pd
import pytest

from capital import RiskAdjustment, Study, SurrenderRisk, run_scr, terminal_var
from capital.report import charts
from capital.report.paths import at
from capital.risk_adjustment.adjustment import CHART_LEVELS
from capital.simulation.sample import Sample
from tests.support import AWKWARD_NAMES, read_results

WIDTHS = (360, 1200)
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
)
# The report allows no script of its own, so this looks into it from a page around it.
LOOK = """
onload = () => {
  const seen = [...document.querySelectorAll("iframe")].map(frame => {
    const page = frame.contentDocument, all = query => [...page.querySelectorAll(query)];
    const text = (within, query) => within.querySelector(query)?.innerText;
    return {
      name: frame.name,
      headlines: all("[data-key]").map(card => [
        card.dataset.key, text(card, ".amount"), text(card, ".share"), text(card, ".error")
      ]),
      fetched: frame.contentWindow.performance.getEntriesByType("resource").map(x => x.name),
      links: all("[src], [href]").map(x => (x.getAttribute("src") ?? x.getAttribute("href"))[0]
        == "#" ? "#" : (x.src ?? x.href).split(":")[0]),
      overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
      scrolling: all(".scroll").filter(x => x.scrollWidth > x.clientWidth).length,
      drawn: all("img").map(x => x.naturalWidth > 0 && x.alt != ""),
      sections: all("h2").map(x => [x.innerText, x.parentNode.children.length]),
      cells: all("td").map(x => x.innerText),
      markupInCells: all("td *").length,
    };
  });
  document.body.textContent = JSON.stringify(seen);
};
"""


@pytest.fixture(scope="module")
def seen(request, tmp_path_factory):
    """By run and width, what Chromium shows."""
    names = ("chromium", "chromium-browser", "google-chrome")
    if not (browser := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("needs Chromium on the PATH")
    folder = tmp_path_factory.mktemp("browser")
    frames = (
        f'<iframe name="{name} {width}" width="{width}" src="{out.as_uri()}/report.html"></iframe>'
        for name, (out, _) in request.getfixturevalue("runs").items()
        for width in WIDTHS
    )
    page = folder / "around.html"
    page.write_text(f"<!DOCTYPE html><script>{LOOK}</script><body>{''.join(frames)}")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [
        browser,
        *FLAGS.split(),
        *as_root,
        f"--user-data-dir={folder}/profile",
        page.as_uri(),
    ]
    shown = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True)
    views = json.loads(html.unescape(re.search("<body>(.*)</body>", shown.stdout, re.DOTALL)[1]))
    return {(x["name"].split()[0], int(x["name"].split()[1])): x for x in views}


def assert_shows(text, value):
    """``text`` is ``value`` to its last digit."""
    digits = text.replace(",", "").removesuffix("%")
    half_step = 0.5 * 10.0 ** -len(digits.partition(".")[2])
    assert abs(float(digits) - value * (100 if "%" in text else 1)) <= half_step * (1 + 1e-9)


def pictures(page):
    return [base64.b64decode(x) for x in re.findall(r'svg\+xml;base64,([^"]+)', page)]


def test_the_headlines_are_those_of_results_json(runs, seen):
    for (name, _), view in seen.items():
        record = read_results(runs[name][0])
        assert len(view["headlines"]) >= 2
        for key, amount, _, _ in view["headlines"]:
            assert_shows(amount, at(record, key.split(".")))
    total = read_results(runs["scr"][0])["total"]
    cards = {key: rest for key, _, *rest in seen["scr", 1200]["headlines"]}
    assert list(cards)[:2] == ["total.bel", "total.standard_formula.life"]
    for method in ("one_year_var", "terminal_var"):
        share, error = cards[f"total.{method}.scr"]
        assert_shows(share, total[method]["scr"] / total["bel"])
        assert_shows(error, total[method]["standard_error"])


def test_nothing_is_fetched(runs, seen):
    for view in seen.values():
        assert view["fetched"] == []
        assert set(view["links"]) == {"#", "data"}
    for out, _ in runs.values():
        page = (out / "report.html").read_text(encoding="utf-8")
        assert not re.search(r"url\(|@import|<script", page)
        for svg in pictures(page):
            assert not re.search(rb'href="(?!#|data:)', svg)


def test_nothing_is_clipped_or_empty(seen):
    for (name, _), view in seen.items():
        assert view["overflow"] == 0, name
        assert not view["scrolling"], name
        assert view["drawn"], name
        assert all(view["drawn"]), name
        assert all(blocks > 2 for _, blocks in view["sections"]), name
        assert not {"nan", "None", "nan%"} & set(view["cells"]), name
    titles = [title.split(". ")[1] for title, _ in seen["scr", 1200]["sections"]]
    assert ", ".join(titles) == (
        "Assumptions, How the inputs were read, Data and checks, Parameters, Residuals, Projected "
        "mortality, Track record, Loss distributions, Capital by fund and age, Convergence, Risk "
        "margin, Sensitivities, Other models, Backtest, Provenance"
    )


def test_names_stay_text_in_the_browser(seen):
    assert set(AWKWARD_NAMES) <= set(seen["scr", 1200]["cells"])
    assert not seen["scr", 1200]["markupInCells"]


def test_names_stay_text_in_the_charts_the_terminal_and_the_csv_files(runs):
    out, printed = runs["scr"]
    drawn = pictures((out / "report.html").read_text(encoding="utf-8"))
    assert set(AWKWARD_NAMES) <= {x.text for svg in drawn for x in ElementTree.XML(svg).iter()}
    assert all(name in printed for name in AWKWARD_NAMES)
    guarded = {"'" * name.startswith("=") + name for name in AWKWARD_NAMES}
    for file in ("cash_flows.csv", "model_points.csv"):
        assert set(pd.read_csv(out / file)["fund"]) == guarded


def test_the_warnings_come_before_the_first_section(runs):
    out = runs["scr"][0]
    opening = html.unescape((out / "report.html").read_text(encoding="utf-8").split("<h2>")[0])
    record = read_results(out)
    assert record["warnings"]
    assert all(message in opening for message in [record["notice"], *record["warnings"]])


def test_charts_read_a_bounded_number_of_scenarios(projection, portfolio, monkeypatch):
    var = terminal_var(projection, portfolio, 0.02, scenarios=2000, seed=1)
    assert var._convergence[2000] == var.total
    read, summed = [], var._losses.summed

    def counted(*arguments):
        read.append(len(losses := summed(*arguments)))
        return losses

    monkeypatch.setattr(var._losses, "summed", counted)
    for module in ("report.charts", "scr.value_at_risk"):
        monkeypatch.setattr(f"capital.{module}.MOST_SCENARIOS", 500)
    histogram = charts.plot_losses({"terminal_var": var}, True).axes[0]
    convergence = charts.plot_convergence({"terminal_var": var}, True).axes[0]
    assert max(read) == 500
    assert var.scr in [line.get_xdata()[0] for line in histogram.lines]
    assert convergence.lines[0].get_xydata()[-1].tolist() == [2000, var.scr - var.bias]


def test_the_bounds_chart_takes_the_runs_own_first_scenarios(monkeypatch):
    risk = SurrenderRisk([100.0] * 5, 0.95, 0.01)
    whole = RiskAdjustment(risk, 0.8, scenarios=3000, seed=1)
    monkeypatch.setattr("capital.risk_adjustment.adjustment.MOST_SCENARIOS", 500)
    first = Sample(whole.simulation().values[:500]).quantile(1 - CHART_LEVELS[-1]).value
    assert whole._by_confidence["quantile", "simulated"][-1].value == whole.best_estimate - first


def test_a_book_of_many_funds_has_a_short_report_and_a_whole_bel(starter, tmp_path):
    rows = [f"fund {i},{sex},{age},{i + 1}" for i in range(60) for sex in "mf" for age in (65, 75)]
    (tmp_path / "book.csv").write_text("\n".join(["fund,sex,age,amount", *rows]))
    (tmp_path / "q.csv").write_text("age,q\n" + "".join(f"{x},0.05\n" for x in range(65, 121)))
    (tmp_path / "study.toml").write_text(
        '[table]\nfile = "q.csv"\n[projection]\nvaluation_year = 2025\n'
        '[portfolio]\nfile = "book.csv"\n[discount]\nrate = 0.02\n'
    )
    record = run_scr(Study.read(tmp_path / "study.toml")).write(tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert re.findall(r">fund (\d+)</td>", page) == [str(i) for i in range(48, 60)]
    assert "Only the 12 funds with the largest BEL are shown, of 60" in page
    book = openpyxl.load_workbook(tmp_path / "out" / "results.xlsx", read_only=True, data_only=True)
    assert book["Funds"].max_row == 61
    assert book["Cash flows"].max_row <= 5001 < len(pd.read_csv(tmp_path / "out/cash_flows.csv"))
    assert book["BEL"]["B1"].value == pytest.approx(record["total"]["bel"], rel=1e-12)
    book.close()
