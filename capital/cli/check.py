"""``capital check``."""

from hmd_loaders.base import InputError
from mortality.cli.console import print_blocks, print_notices
from mortality.cli.flags import Given, takes

from .studies import STUDY


@takes(STUDY)
def check(given: Given) -> None:
    """Show how each input is understood, without simulating."""
    from ..commands.check import check_inputs
    from ..commands.study import Study
    from ..report.basis_tables import basis_lines
    from ..report.reading_tables import reading_tables

    found = check_inputs(Study.read(given["study"]))
    print_blocks([*basis_lines(found.record), *reading_tables(found.record["reading"])])
    if found.faults:
        print_blocks(['\nReading stopped at an error, so "not used" can also mean not reached.'])
    print_notices(found.synthetic, found.warnings)
    if found.faults:
        raise InputError("\nAlso: ".join(found.faults))
    print_blocks(["\nEvery input was read."])
