"""Helpers that several test files share."""

import json
import re
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from typer.testing import CliRunner

from capital import Portfolio
from capital.cli.main import app as capital_app
from capital.commands import COMMANDS
from hmd_loaders import MortalityData
from mortality.cli.main import app as mortality_app
from mortality.models.refit import with_year

AWKWARD_NAMES = ("<b>A&B", "=1+1", "$x_$", "<r>x</r>", "{=A1}", "年金")
ROOT = Path(__file__).parent.parent
STUDY_COMMANDS = tuple(command.name for command in COMMANDS)


def capital(*arguments, documents=False):
    """A study prints every table. Its report and workbook take time, so they need ``documents``."""
    if arguments[0] in STUDY_COMMANDS:
        arguments = (*arguments, "--details", *["--no-report", "--no-workbook"] * (not documents))
    return _unwrapped("capital", arguments)


def mortality(*arguments):
    return _unwrapped("mortality", arguments)


def as_typed(program, *arguments):
    """A command with just these arguments, and its output as a user sees it."""
    app = {"capital": capital_app, "mortality": mortality_app}[program]
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def _unwrapped(program, arguments):
    """Each message on one line, so that a test can look for its words."""
    with patch("mortality.cli.wrapping.WIDTH", 10**6):
        return as_typed(program, *arguments)


def assert_refused(result, *words):
    """Exit status 2, and one message that has all the words."""
    assert result.exit_code == 2, result.output
    assert result.stderr.count("Error:") == 1
    for word in words:
        assert word in result.stderr


def book(*rows, columns=("sex", "age", "amount")):
    return Portfolio.from_frame(pd.DataFrame(rows, columns=columns))


def cut(data, ages=(0, 200), years=(0, 9999)):
    """A part of the data, and the same ages of their group."""
    a = (data.ages >= ages[0]) & (data.ages <= ages[1])
    y = (data.years >= years[0]) & (data.years <= years[1])
    cells = (slice(None), *np.ix_(a, y))
    return replace(
        data,
        deaths=data.deaths[cells],
        exposures=data.exposures[cells],
        ages=data.ages[a],
        years=data.years[y],
        group=data.group and cut(data.group, ages, (0, years[1])),
    )


def one_more_year(data, deaths, exposures=None):
    """The data with these deaths (sex, age) in the next year, on the last year's exposures."""
    exposures = data.exposures[..., -1] if exposures is None else exposures
    return with_year(data, data.years[-1] + 1, deaths, exposures)


def write_study(folder, starter, *changes, extra=""):
    """The starter study with one model, in another folder, and with each (old, new) replaced."""
    text = (starter / "study.toml").read_text(encoding="utf-8")
    text = re.sub(r"\[model_risk\].*\nmodels = .*\n", "", text)
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    text = text.replace('"data"', json.dumps(str(starter / "data")))
    text = text.replace('"members.csv"', json.dumps(str(starter / "members.csv")))
    path = folder / "study.toml"
    path.write_text(text + extra, encoding="utf-8")
    return path


def read_results(folder):
    return json.loads((folder / "results.json").read_text(encoding="utf-8"))


def lee_carter_world(rng, years=40, exposure=2e5, sexes=("male",)):
    """Data from a true Lee-Carter random walk, and its α, β and κ by sex."""
    ages = np.arange(70, 91)
    alpha, beta = -10 + 0.09 * ages, np.linspace(1.5, 0.5, len(ages)) / len(ages)
    kappa = np.cumsum(rng.normal(-0.3, 0.4, (len(sexes), years)), axis=1)
    kappa -= kappa.mean(axis=1, keepdims=True)
    deaths = rng.poisson(exposure * np.exp(alpha[:, None] + beta[:, None] * kappa[:, None]))
    data = MortalityData(
        deaths, np.full(deaths.shape, exposure), ages, 1900 + np.arange(years), sexes
    )
    return data, np.hstack([np.tile(alpha, (len(sexes), 1)), np.tile(beta, (len(sexes), 1)), kappa])


def with_lines(study, section, lines):
    """Add TOML ``lines`` at the top of a ``section``, in place of any with the same keys."""
    text = study.read_text(encoding="utf-8")
    for line in lines:
        text = re.sub(
            rf"(?ms)(^\[{section}\]\n(?:(?!^\[).)*?)^{line.split()[0]} = [^\n]*\n", r"\1", text
        )
        text = text.replace(f"[{section}]\n", f"[{section}]\n{line}\n")
    study.write_text(text, encoding="utf-8")


def advice(message):
    """The lines of TOML that a message shows."""
    return re.findall(r"(?m)^    (\w+ = .*)$", str(message))


def follow(study, result, choice=slice(None)):
    """Paste the lines that a refused run showed into the section that it named."""
    assert_refused(result)
    section = re.search(r"toml, \[(\w+)\]", result.stderr)[1]
    with_lines(study, section, advice(result.stderr)[choice])
