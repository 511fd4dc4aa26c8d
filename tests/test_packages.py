import importlib
import subprocess
import sys

import pytest


@pytest.mark.parametrize("name", ["hmd_loaders", "mortality", "capital"])
def test_every_public_name_loads_and_is_documented(name):
    package = importlib.import_module(name)
    assert package.__all__
    for public in package.__all__:
        assert getattr(package, public).__doc__, public


@pytest.mark.parametrize("package", ["mortality", "capital"])
def test_help_does_not_load_the_scientific_stack(package):
    script = f"""
import sys, typer
from {package}.cli.main import app
for arguments in [[], *([name] for name in typer.main.get_command(app).commands)]:
    app([*arguments, "--help"], standalone_mode=False)
heavy = {{"numpy", "scipy", "pandas", "matplotlib", "statsmodels", "numba"}}
print("loaded:", sorted(heavy & set(sys.modules)))
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert "Usage:" in run.stdout
    assert run.stdout.endswith("loaded: []\n")
