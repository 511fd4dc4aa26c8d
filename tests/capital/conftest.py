import shutil

import pytest

from tests.support import AWKWARD_NAMES, ROOT, capital, write_study

EXAMPLES = ROOT / "examples"
EVERYTHING = """
[sensitivities]
shifts = [0.01]
[model_risk]
models = ["lee-carter-svd"]
[backtest]
origins = [2021, 2023]
scenarios = 100
"""
OTHERS = {
    "cost-of-capital": "cost_of_capital/cohort.toml",
    "demographic": "demographic/endowment.toml",
    "experience": "experience/study.toml",
    "risk-adjustment": "risk_adjustment/surrender.toml",
}
# Without a model the cohorts' report is quick. The model's sections are those of capital scr.
COHORTS = """
[table]
file = "../cost_of_capital/table.csv"
[projection]
valuation_year = 2025
[cohort]
product = "endowment"
sex = "male"
age = 66
term = 10
count = 500
mean = 10000
cv = 1
technical_rate = 0.01
first_order_loading = 0.1
policy_years = [1]
loadings = { acquisition = 0.05, management = 0.001 }
[discount]
rate = 0.02
[demographic]
treaties = [{ ceded = 0.3 }]
"""


@pytest.fixture(scope="session")
def runs(tmp_path_factory, starter):
    """By command: the folder of a run with its report and workbook, and what it printed."""
    root = tmp_path_factory.mktemp("documents")
    shutil.copytree(EXAMPLES, root / "examples")
    rows = [f"{name},{life},1000,12" for name in AWKWARD_NAMES for life in ("m,70", "f,85")]
    (root / "book.csv").write_text("\n".join(["fund,sex,age,amount,frequency", *rows]), "utf-8")
    changes = [('"members.csv"', '"book.csv"'), ("[0, 90]", "[65, 90]")]
    studies = {"scr": write_study(root, starter, *changes, extra=EVERYTHING)}
    studies |= {name: root / "examples" / path for name, path in OTHERS.items()}
    studies["demographic"].write_text(COHORTS)
    found = {}
    for name, study in studies.items():
        result = capital(name, study, "--out", root / name, "--scenarios", 200, documents=True)
        assert result.exit_code == 0, result.output
        found[name] = (root / name, result.stdout)
    return found
