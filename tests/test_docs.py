"""The manual is held to the code."""

import re
from pathlib import Path

from capital.study.schema import StudySettings
from capital.study.starter import write_starter
from mortality.settings import _subsections

ROOT = Path(__file__).parent.parent


def test_the_study_reference_has_every_key_and_no_other():
    text = (ROOT / "docs" / "study-file.md").read_text(encoding="utf-8")
    parts = re.split(r"^#+ `\[+([\w.]+)\]+`$", text, flags=re.MULTILINE)[1:]
    documented = {
        name: set(re.findall(r"^\| `(\w+)` \|", body, flags=re.MULTILINE))
        for name, body in zip(parts[::2], parts[1::2], strict=True)
    }
    for name, section in _subsections(StudySettings).items():
        assert documented[name] == set(section.model_fields), name


def test_the_readmes_code_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_starter(Path("demo"))
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    for code in re.findall(r"```python\n(.*?)```", readme, flags=re.DOTALL):
        exec(code, {})
    assert "One-year VaR at 99.5%" in capsys.readouterr().out
