"""The ``mortality`` command."""

from .backtest import backtest
from .compare import compare
from .console import new_app
from .download import download
from .fit import fit
from .plugins import plugins
from .project import project

app = new_app("Fit mortality models to HMD files, and project tables from them.")
for command in (fit, project, compare, backtest, download, plugins):
    app.command()(command)
