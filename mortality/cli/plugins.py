"""``mortality plugins``."""

from ..runtime.plugins import BASES, list_plugins
from .console import print_notices, print_table, running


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
                f"{kind.removesuffix('s').capitalize()}s", ["Name", "From", "What"], rows, 3
            )
        print_notices(False, [plugin.error for plugin in found if plugin.error])
