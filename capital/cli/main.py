"""The ``capital`` command."""

from mortality.cli.console import new_app

from .cost_of_capital import cost_of_capital
from .demographic import demographic
from .diff import diff
from .init import init
from .risk_adjustment import risk_adjustment
from .scr import scr
from .verify import verify

app = new_app("Solvency II longevity capital from a study file.")
for command in (init, scr, demographic, risk_adjustment, cost_of_capital, verify, diff):
    app.command()(command)
