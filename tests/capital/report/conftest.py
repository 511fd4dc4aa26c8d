import shutil
from pathlib import Path

import pytest

from tests.support import AWKWARD_NAMES, capital, write_study

EXAMPLES = Path(__file__).parents[3] / "examples"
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
    "cost-of-capital": ("cost-of-capital", "cost_of_capital/cohort.toml"),
}


@pytest.fixture(scope="session")
def runs(tmp_path_factory, starter):
    """By name: the results' folder of a run with its report and workbook, and what it printed."""
    root = tmp_path_factory.mktemp("documents")
    shutil.copytree(EXAMPLES, root / "examples")
    shutil.copytree(starter / "data", root / "demo" / "data")
    rows = [f"{name},{life},1000,12" for name in AWKWARD_NAMES for life in ("m,70", "f,85")]
    (root / "book.csv").write_text("\n".join(["fund,sex,age,amount,frequency", *rows]), "utf-8")
    changes = [('"members.csv"', '"book.csv"'), ("[0, 90]", "[65, 90]")]
    studies = {"scr": ("scr", write_study(root, starter, *changes, extra=EVERYTHING))}
    studies |= {name: (cmd, root / "examples" / path) for name, (cmd, path) in OTHERS.items()}
    found = {}
    for name, (command, study) in studies.items():
        result = capital(command, study, "--out", root / name, "--scenarios", 200, documents=True)
        assert result.exit_code == 0, result.output
        found[name] = (root / name, result.stdout)
    return found
