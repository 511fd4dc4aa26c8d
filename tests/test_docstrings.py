"""Every public name, member and argument is explained, and the examples run."""

import doctest
import inspect
from functools import cached_property
from pathlib import Path

import docstring_parser
import pytest

from capital.study.starter import write_starter
from tests.test_interface import attributes, member_names, owners, public

PUBLIC = dict(public())
WITH_EXAMPLES = """
    hmd_loaders.MortalityData hmd_loaders.read_hmd hmd_loaders.synthetic_data
    mortality.Fit mortality.Kannisto mortality.LeeCarter mortality.LiLee mortality.MortalityTable
    mortality.Projection mortality.SemiparametricBootstrap mortality.StateSpace mortality.backtest
    mortality.compare mortality.diagnose
    capital.Basis capital.CohortBook capital.FlatRate capital.Portfolio capital.PublishedTable
    capital.SmithWilson capital.Study capital.SurrenderRisk capital.analyse_experience
    capital.longevity_swap capital.one_year_var capital.risk_margin capital.run_scr
    capital.standard_formula capital.terminal_var capital.value_in_force
""".split()  # noqa: SIM905


def parsed(text):
    return docstring_parser.parse(text or "", docstring_parser.Style.GOOGLE)


def explained(text):
    return {x.arg_name.lstrip("*") for x in parsed(text).params if x.description}


def argument_names(function):
    names = inspect.signature(function).parameters
    return {name for name in names if name != "self" and not name.startswith("_")}


def faults_of_function(name, function, text):
    wanted = argument_names(function)
    yield from (f"{name}({x}) is not explained" for x in wanted - explained(text))
    yield from (f"{name} explains {x}, which it does not take" for x in explained(text) - wanted)
    if not parsed(text).short_description:
        yield f"{name} has no docstring"
    gives = inspect.signature(function).return_annotation not in (None, "None")
    if wanted and gives and not parsed(text).returns:
        yield f"{name} does not say what it returns"


def faults_of_class(name, kind):
    # A dataclass without a docstring gets its signature as one.
    if (kind.__doc__ or f"{kind.__name__}(").startswith(f"{kind.__name__}("):
        yield f"{name} has no docstring"
    fields = attributes(kind)
    wanted = set() if fields is None else {*fields, *argument_names(kind)}
    known = set().union(*(explained(owner.__doc__) for owner in owners(kind)))
    for member in set(member_names(kind)) - wanted:
        value = getattr(kind, member)
        if isinstance(value, property | cached_property):
            if not inherited(kind, member):
                yield f"{name}.{member} has no docstring"
        elif inspect.isroutine(value):
            yield from faults_of_function(f"{name}.{member}", value, inherited(kind, member))
        else:
            wanted.add(member)
    yield from (f"{name}.{x} is not explained" for x in wanted - known)
    has = {*wanted, *member_names(kind), *(x for y in owners(kind) for x in y.__annotations__)}
    yield from (f"{name} explains {x}, which it lacks" for x in explained(kind.__doc__) - has)


def inherited(kind, member):
    found = (getattr(owner, member) for owner in owners(kind) if member in vars(owner))
    routines = (x for x in found if isinstance(x, property | cached_property) or callable(x))
    return next((x.__doc__ for x in routines if x.__doc__), None)


def faults(name, value):
    if inspect.isclass(value):
        return sorted(faults_of_class(name, value))
    return sorted(faults_of_function(name, value, value.__doc__))


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_explains_its_arguments_and_its_result(name):
    assert not faults(name, PUBLIC[name])


def test_what_is_not_explained_is_found():
    def annuity(age, rate) -> float:
        """An annuity's value.

        Args:
            age: In years.
            term: In years.
        """

    assert faults("annuity", annuity) == [
        "annuity does not say what it returns",
        "annuity explains term, which it does not take",
        "annuity(rate) is not explained",
    ]


def examples(name):
    value = PUBLIC[name]
    inner = [getattr(value, x) for x in member_names(value)] if inspect.isclass(value) else []
    texts = [x.__doc__ or "" for x in (value, *filter(inspect.isroutine, inner))]
    return [text for text in texts if ">>>" in text]


def test_the_main_names_have_examples():
    assert [name for name in WITH_EXAMPLES if not examples(name)] == []


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Examples may read what ``capital init demo`` writes."""
    made = tmp_path_factory.mktemp("examples")
    write_starter(Path(made, "demo"))
    return made


# An inherited example runs once.
EXAMPLES = {text: name for name in PUBLIC for text in examples(name)}


@pytest.mark.parametrize("text", EXAMPLES, ids=EXAMPLES.values())
def test_an_example_prints_what_it_shows(text, folder, monkeypatch):
    monkeypatch.chdir(folder)
    example = doctest.DocTestParser().get_doctest(text, {}, EXAMPLES[text], None, None)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(example).failed
