"""The ``mortality`` command."""

from ..files.report_table import ReportTable
from ..runtime.plugins import BASES, list_plugins
from .backtest import backtest
from .compare import compare
from .console import new_app, print_notices, print_table, running
from .download import download
from .fit import fit
from .project import project


def plugins() -> None:
    """List the installed plug-ins by kind."""
    with running():
        found = list_plugins()
        for kind in BASES:
            rows = [
                (plugin.name, plugin.distribution, "BROKEN" if plugin.error else plugin.summary)
                for plugin in found
                if plugin.kind == kind
            ]
            print_table(
                ReportTable(
                    f"{kind.removesuffix('s').capitalize()}s", ["Name", "From", "What"], rows, 3
                )
            )
        print_notices(False, [plugin.error for plugin in found if plugin.error])


app = new_app("Fit mortality models to HMD files, and project tables from them.")
for command in (fit, project, compare, backtest, download, plugins):
    app.command()(command)
