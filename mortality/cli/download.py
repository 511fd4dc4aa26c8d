"""``mortality download``."""

import os
import sys
from getpass import getpass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from hmd_loaders.base import InputError

from .console import running, say

if TYPE_CHECKING:
    from hmd_loaders.download.session import Credentials


def download(
    countries: Annotated[
        list[str], Argument(help="HMD's codes, such as NLD BEL.", metavar="CODES")
    ],
    out: Annotated[Path, Option(help="The folder to keep them in.", metavar="DIR")] = Path("hmd"),
    refresh: Annotated[bool, Option("--refresh", help="Replace files that are there.")] = False,
    offline: Annotated[bool, Option("--offline", help="Only check what is there.")] = False,
    timeout: Annotated[float, Option(help="The longest silence.", metavar="SECONDS")] = 30,
) -> None:
    """Fetch deaths and exposures with your HMD account.

    The account comes from HMD_EMAIL and HMD_PASSWORD, or from a prompt.
    """
    with running():
        from hmd_loaders.download import cache
        from hmd_loaders.sources.hmd import CITATION

        codes = [code for given in countries for code in given.replace(",", " ").split()]
        options = {"refresh": refresh, "offline": offline}
        for each in cache.download(codes, out, _credentials, timeout=timeout, url=None, **options):
            state = "downloaded" if each.fetched else "already there, downloaded"
            say(
                f"{each.code}: {each.population}, {each.years[0]}-{each.years[1]}, revised "
                f"{each.last_modified or 'on an unknown date'}; "
                f"{state} on {each.downloaded or 'an unknown date'}"
            )
        say(f"\nThe files are in {out}. Cite them with their download date:\n{CITATION}")


def _credentials() -> "Credentials":
    """No flag takes them, because other users and the shell's history can see a command line."""
    from hmd_loaders.download.session import Credentials

    email, password = os.environ.get("HMD_EMAIL"), os.environ.get("HMD_PASSWORD")
    if _can_ask():
        try:
            email = email or input("HMD e-mail address: ")
            password = password or getpass("HMD password: ")
        except EOFError:
            pass
    if not email or not password:
        raise InputError(
            "Downloading needs your HMD account, which is free at www.mortality.org. Set "
            "HMD_EMAIL and HMD_PASSWORD, or run this in a terminal to be asked."
        )
    return Credentials(email.strip(), password)


def _can_ask() -> bool:
    return sys.stdin is not None and sys.stdin.isatty()
