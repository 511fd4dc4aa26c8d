"""The variances that the model starts from, calibrated across populations."""

import json
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import Any

# The years that the calibration is made from.
FIRST_YEAR, LAST_YEAR = 1950, 1989
# A size that varies with age is given at these ages, and is smooth between them.
SIZE_AGES = (0, 30, 60, 90)
# By part, and then by name: a number, or one for each of the ``SIZE_AGES``.
Calibration = Mapping[str, Mapping[str, Any]]


LATEST = 2


@cache
def shipped(version: int = LATEST) -> Calibration:
    """What ``benchmarks/calibrate_state_space.py`` found, from no year after 1989."""
    name = "calibration.json" if version == LATEST else f"calibration-{version}.json"
    return json.loads(files(__package__).joinpath(name).read_text("utf-8"))["parts"]
