"""The terminal opens with the answer, within 80 columns."""

import json
import tomllib

import pytest

from capital.commands import COMMANDS
from mortality.cli.console import print_blocks, print_notices
from mortality.files.report_table import ReportTable
from tests.support import ROOT, as_typed, read_results, write_study

RUNS = ROOT / "tests" / "stored" / "runs-format-1"
ANSWERS = {
    "scr": lambda x: x["total"]["bel"],
    "demographic": lambda x: next(iter(x["years"].values()))["idiosyncratic"]["scr"],
    "risk-adjustment": lambda x: x["total"]["amount"],
    "cost-of-capital": lambda x: x["traditional"]["vif"],
    "experience": lambda x: x["total"]["lives"]["actual"],
}
QUICK = ("--no-report", "--no-workbook", "--scenarios", 300)


def widest(text):
    return max(map(len, text.splitlines()))


@pytest.mark.parametrize("command", COMMANDS, ids=lambda x: x.name)
def test_a_command_opens_with_its_answer(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = {"scr": "scr-shock-years"}.get(command.name, command.name)
    result = as_typed("capital", command.name, RUNS / name / "study.toml", *QUICK)
    assert result.exit_code == 0, result.output
    answer = ANSWERS[command.name](read_results(tmp_path / "results"))
    top = " ".join(result.stdout.splitlines()[:8]).split()
    assert {f"{answer:,.0f}", f"{answer:,.5f}"} & set(top)
    assert widest(result.stdout) <= 80
    assert len(result.stdout.splitlines()) <= 35


def test_the_rest_comes_on_request_and_no_warning_is_held_back(starter, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = write_study(tmp_path, starter)
    brief, full = (as_typed("capital", "scr", study, *QUICK, *x) for x in ([], ["--details"]))
    assert "young" not in brief.stdout
    assert "young" in full.stdout
    assert widest(brief.stderr) <= 80
    warnings = read_results(tmp_path / "results")["warnings"]
    assert warnings
    assert " ".join(brief.stderr.split()) == " ".join(f"Warning: {x}" for x in warnings)


def test_advice_can_be_pasted_wherever_the_line_ends(capsys):
    advice = 'columns = { amount = "Gross per month", id = "Member no" }'
    for length in range(80):
        print_notices(False, [f"{'x' * length} is not used. State {advice} to use it."])
        (line,) = (x for x in capsys.readouterr().err.splitlines() if "columns" in x)
        assert tomllib.loads(line[line.index("columns") : line.index("}") + 1])


def test_a_long_label_is_wrapped_and_no_figure_is_cut(capsys):
    label, figure = "a model with many options " * 4, "1,234,567,890,123,456"
    print_blocks([ReportTable("Models", ["Model", "BEL", "SCR"], [[label, figure, figure]])])
    printed = capsys.readouterr().out
    assert widest(printed) <= 80
    assert printed.count(figure) == 2
    assert printed.count("options") == 4


def test_json_is_not_wrapped(starter, tmp_path):
    data = (starter / "data", "--country", "SYNP", "--scenarios", 0, "--out", tmp_path)
    printed = as_typed("mortality", "project", *data, "--json").stdout
    assert widest(printed) > 80
    assert json.loads(printed)["warnings"]


@pytest.mark.parametrize("program", ["capital", "mortality"])
def test_no_summary_in_the_help_is_cut_short(program):
    assert "..." not in as_typed(program, "--help").stdout.partition("Commands:")[2]
