"""The ``capital`` command."""

from mortality.cli.console import new_app

from .cost_of_capital import cost_of_capital
from .demographic import demographic
from .init import init
from .scr import scr

app = new_app("Solvency II longevity capital from a study file.")
for command in (init, scr, demographic, cost_of_capital):
    app.command()(command)
