"""The study file's JSON Schema, held to what the product itself accepts and refuses."""

import json
import tomllib
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product
from operator import getitem

import pytest
from jsonschema import Draft7Validator

from capital import Study
from capital.cli.study_schema import study_schema
from capital.commands import COMMANDS
from capital.commands.study import StudySettings
from hmd_loaders import InputError
from mortality import LeeCarter
from mortality.settings.sections import _subsections
from tests.support import ROOT, assert_refused, capital

STORED = ROOT / "tests" / "stored"
STUDIES = [
    path
    for folder in (ROOT / "examples", STORED)
    for path in sorted(folder.rglob("*.toml"))
    if path.name != "pyproject.toml"
]


@pytest.fixture(scope="module")
def schema():
    return study_schema()


def faults(schema, study):
    """An editor shows TOML's dates to the schema as text."""
    study = tomllib.loads(study) if isinstance(study, str) else study
    validator = Draft7Validator(schema, format_checker=Draft7Validator.FORMAT_CHECKER)
    return [x.message for x in validator.iter_errors(json.loads(json.dumps(study, default=str)))]


def keys_of(part, path=()):
    """Each key within a section, however deep, with its schema. A list's place is 0."""
    for form in part.get("anyOf", [part]):
        if "items" in form:
            yield from keys_of(form["items"], (*path, 0))
        if "description" in form:
            for key, inner in form.get("properties", {}).items():
                yield (*path, key), inner
                yield from keys_of(inner, (*path, key))


def test_the_schema_is_valid_and_has_nothing_that_toml_lacks(schema):
    Draft7Validator.check_schema(schema)
    for word in ("null", "$ref", "prefixItems", "x-plugin"):
        assert word not in json.dumps(schema)


def test_every_section_and_key_is_there_and_described(schema):
    def expected(section, path=()):
        assert section.__doc__, section
        yield from ((*path, key) for key in section.model_fields)
        for name, inner in _subsections(section).items():
            yield from expected(inner, (*path, name))

    found = {tuple(x for x in path if x != 0): part for path, part in keys_of(schema)}
    assert set(found) == set(expected(StudySettings))
    for path, part in found.items():
        assert part["description"].endswith("."), path
        assert "](" not in part["description"], path
        assert {"type", "anyOf", "enum"} & part.keys(), path


def test_a_key_without_a_default_says_what_leaving_it_out_does(schema):
    def silent(section):
        for name, field in section.model_fields.items():
            words = ("left out", "leave it out", "is needed", "not listed", "or neither")
            if field.default is None and not any(x in field.description.lower() for x in words):
                yield name
        for inner in _subsections(section).values():
            yield from silent(inner)

    assert [x for section in _subsections(StudySettings).values() for x in silent(section)] == []


def test_init_writes_the_schema_that_its_study_names(schema, tmp_path):
    assert capital("init", tmp_path).exit_code == 0
    study = (tmp_path / "study.toml").read_text(encoding="utf-8")
    assert study.startswith("#:schema ./study.schema.json\n")
    written = (tmp_path / "study.schema.json").read_text(encoding="ascii")
    assert written == capital("schema").stdout
    assert json.loads(written) == schema
    assert faults(schema, study) == []


def test_init_keeps_a_schema_that_is_there(tmp_path):
    (tmp_path / "study.schema.json").write_text("mine")
    assert_refused(capital("init", tmp_path), "study.schema.json exists already")
    assert [x.read_text() for x in tmp_path.iterdir()] == ["mine"]


def test_the_examples_and_the_stored_studies_pass(schema):
    assert len(STUDIES) > 40
    for path in STUDIES:
        assert faults(schema, path.read_text(encoding="utf-8-sig")) == [], path


def test_the_reference_studies_pass(schema, shared):
    found = [faults(schema, x.read_text(encoding="utf-8")) for x in shared.glob("studies/*.toml")]
    assert found
    assert not any(found)


@pytest.mark.parametrize(
    "study",
    [
        'projection.closing = "kannisto"',
        'projection.closing = { name = "kannisto", span = 15 }',
        'projection.closing = { name = "not-installed-here", any = 1 }',
        "projection.excess_stated = { 2023 = 0.07 }",
        'model = { link = "logit" }',
        'model_risk.models = ["apc", "mine", { name = "li-lee", group = ["A"] }]',
        "valuation.date = 2025-06-30",
        'valuation.date = "2025-06-30"',
        'valuation.date = "20250630"',
        'data = { source = { deaths = "d", exposures = "e" }, append = "later" }',
        'data = { source = ["a"], append = { source = "b", tolerance = 0.1, unit = 1000 } }',
        'experience = { records = "r", period = [2015-01-01, "2019-12-31"] }',
        'experience = { deaths = "d", period = { exposure = "month" } }',
        "experience.factor = { male = 0.85, female = 1 }",
        'table = { file = { male = "m" }, column = { male = 2 }, header = [1, 2] }',
    ],
)
def test_each_form_that_a_study_takes_passes(schema, study):
    StudySettings.checked(tomllib.loads(study))
    assert faults(schema, study) == []


@pytest.mark.parametrize(
    "study",
    [
        "discont.rate = 0.02",
        "discount.rat = 0.02",
        "discount.rate = 2",
        'discount.rate = "2%"',
        "simulation.scenarios = 5",
        "simulation.seed = 1.5",
        "scr.confidence = 99.5",
        'scr.methods = ["one-year"]',
        "sensitivities.shifts = [0.01, 1]",
        'risk_margin.rules = "eu-2017"',
        'data = { source = "d", ages = [0] }',
        'data = { source = "d", ages = [0, "90"] }',
        'data = { country = "NLD" }',
        'data = { source = "d", append = { source = "e", tolerance = 5 } }',
        "projection.closing = { span = 15 }",
        'valuation.date = "30/06/2025"',
        "valuation.date = 2025-06-30T12:00:00",
        "experience.factor = { men = 0.9 }",
        'portfolio = { file = "m", period = { amount = "monthly" } }',
        'portfolio = { file = "m", partners = { probability = 80, age_gap = 3 } }',
    ],
)
def test_what_a_study_refuses_fails(schema, study):
    with pytest.raises(InputError):
        StudySettings.checked(tomllib.loads(study))
    assert faults(schema, study)


@pytest.mark.parametrize(
    "study",
    [
        'model.nmae = "cbd"',
        'model = { name = "cbd", smooth = true }',
        'projection.closing = { name = "kannisto", spann = 15 }',
        'model_risk.models = [{ name = "apc", clip = 3 }]',
    ],
)
def test_an_option_that_an_installed_plugin_lacks_fails(schema, study):
    assert faults(schema, study)


@dataclass(frozen=True)
class Mine(LeeCarter):
    depth: int = 1


def test_installed_plugins_are_offered_and_a_broken_one_is_not(register):
    entries = {"mine": f"{__name__}:Mine", "broken": "no_such_module:Model"}
    register("my-models", {"mortality_capital.models": entries})
    schema = study_schema()
    offered = schema["properties"]["model"]["properties"]["name"]["anyOf"][0]["enum"]
    assert {"mine", "lee-carter"} <= set(offered)
    assert not {"broken", "kannisto"} & set(offered)
    assert faults(schema, 'model = { name = "mine", depth = 2 }') == []
    assert faults(schema, 'model = { name = "mine", dept = 2 }')


# The least that each section needs, and where it takes its other keys, what those need.
BASES = [
    'data = { source = "d", append = { source = "e" } }',
    "model = {}\nprojection = {}\nsimulation = {}\ncluster = {}\noutput = {}\nscr = {}",
    "standard_formula = {}\nsensitivities = {}\nbacktest = {}\nswap = {}\ndemographic = {}",
    'table = { file = "t", improvement = "i", improvement_reading = {} }',
    "experience.factor = 1",
    'experience = { records = "r", fading = ["sex"] }',
    'portfolio = { file = "m", partners = { probability = 1, age_gap = 3 } }\n'
    'expenses.per_policy = 1\ninflation.file = "i"',
    'discount = { file = "c", extrapolation = "smith-wilson" }',
    'discount = { file = "c", extrapolation = "eu-2027", basic_curve = "b" }',
    'discount.rate = 0\nrisk_margin.rules = "eu-2016"\nvaluation.date = 2025-01-01',
    'cost_of_capital.age = 65\nmodel_risk.models = ["apc"]',
    "demographic.treaties = [{ ceded = 0.3 }]",
    "demographic.treaties = [{ retention = 1 }]",
    'cohort = { sums_insured = "s", loadings = {}, lapses = { rate = 0 } }',
    'risk_adjustment = { confidence = 0.8, risk = "surrender", cash_flows = "c", history = "h" }',
    'risk_adjustment = { confidence = 0.8, risks = [{ risk = "longevity", history = "h" }] }',
]
VALUES = tomllib.loads(
    """values = [
    true, false, -1, 0, 1, 2, 30, 1904, -0.1, 0.001, 0.2, 0.5, 0.999, 1.5, 1e12, "", "male",
    "A1:B9", 2020-01-01, [], [0], [1, 2], [0.5], ["a", 7], ["a"], [[1]], [2015-01-01, 2016-01-01],
    {}, { a = 1 }, { a = "month" }, { a = ["b", 1] }, { male = 0.5 }, { 2023 = 0.07 },
    { name = "a" },
]"""
)["values"]


def changed(study, path, value):
    """The study with this key set, or None if it lacks the key's section."""
    study = deepcopy(study)
    try:
        reduce(getitem, path[:-1], study)[path[-1]] = value
    except (KeyError, TypeError):
        return None
    return study


def refused_by_the_schema_alone(schema):
    """Each key and value that the schema refuses, and that reading a study lets through."""
    accepted = 0
    for base, (path, part) in product(map(tomllib.loads, BASES), [*keys_of(schema)]):
        for value in VALUES if len(path) > 1 and changed(base, path, 0) else ():
            try:
                StudySettings.checked(changed(base, path, value))
            except InputError:
                continue
            accepted += 1
            if faults({"items": part}, [value]):
                yield path, value
    assert accepted > 1000, "The bases or the values no longer reach the keys."


def test_the_schema_refuses_no_value_that_a_run_would_take(schema):
    """Some ranges are checked only where they are used, so those values are given to a run."""
    commands = {command.name: command for command in COMMANDS}
    lives = {"age": 80, "count": 10, "mean": 1, "cv": 0, "loadings": {}, "lapses": {"rate": 0}}
    runs = {"projection": "scr-shock-years", "cost_of_capital": "cost-of-capital"}
    runs |= {"cohort": "demographic", "demographic": "demographic", "experience": "experience"}
    for path, value in refused_by_the_schema_alone(schema):
        assert path[0] in runs, (path, value)
        file = STORED / "runs-format-1" / runs[path[0]] / "study.toml"
        study = tomllib.loads(file.read_text(encoding="utf-8"))
        if path[0] == "cohort":
            study["cohort"].pop("sums_insured", None)
            study["cohort"] |= lives
        settings = StudySettings.checked(changed(study, path, value))
        with pytest.raises(InputError, match=path[-1]):
            commands.get(runs[path[0]], commands["scr"]).run(
                replace(Study.read(file), settings=settings)
            )
