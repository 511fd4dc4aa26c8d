"""Nothing that was released goes away. Run this file as a module to record what is new."""

import ast
import dataclasses
import importlib
import inspect
import textwrap

import typer

from capital.commands.study import StudySettings
from mortality.runtime.plugins import list_plugins, load_plugin, plugin_options
from mortality.settings.sections import _subsections
from tests.support import ROOT

RECORD = ROOT / "tests" / "stored" / "interface.txt"
PACKAGES = ("hmd_loaders", "mortality", "capital")
PLUGIN_BASES = (
    "mortality.AgePeriodCohortModel mortality.Bootstrap mortality.Closing mortality.Dynamics "
    "mortality.Model mortality.Rates mortality.Resampling capital.Curve capital.Product"
)


def public():
    for package in PACKAGES:
        module = importlib.import_module(package)
        yield from ((f"{package}.{name}", getattr(module, name)) for name in module.__all__)


def interface():
    for name, value in public():
        yield from described(name, value)
        if inspect.isclass(value):
            yield from members(name, value)
    for package in ("mortality", "capital"):
        app = importlib.import_module(f"{package}.cli.main").app
        for name, command in typer.main.get_command(app).commands.items():
            flags = (flag for each in command.params for flag in each.opts + each.secondary_opts)
            yield from (f"{package} {name} {flag}" for flag in flags)
    yield from study_keys("study ", StudySettings)
    for plugin in list_plugins():
        if plugin.distribution == "mortality-capital":
            options = plugin_options(load_plugin(plugin.kind, plugin.name))
            yield from (
                f"{plugin.kind} {plugin.name} {option}".strip() for option in ["", *options]
            )


def study_keys(prefix, section):
    for name, inner in _subsections(section).items():
        yield from (f"{prefix}{name}.{key}" for key in inner.model_fields)
        yield from study_keys(f"{prefix}{name}.", inner)


def owners(kind):
    return [owner for owner in kind.__mro__ if owner.__module__.split(".")[0] in PACKAGES]


def member_names(kind):
    return sorted({key for owner in owners(kind) for key in vars(owner) if not key.startswith("_")})


def attributes(kind):
    """The fields, or the attributes that the constructor sets. None without a constructor."""
    if dataclasses.is_dataclass(kind):
        found = [field.name for field in dataclasses.fields(kind)]
    elif kind.__init__ in [vars(owner).get("__init__") for owner in owners(kind)]:
        nodes = ast.walk(ast.parse(textwrap.dedent(inspect.getsource(kind.__init__))))
        found = [
            x.attr for x in nodes if isinstance(x, ast.Attribute) and isinstance(x.ctx, ast.Store)
        ]
    else:
        return None
    return [key for key in found if not key.startswith("_")]


def members(name, kind):
    for member in member_names(kind):
        yield from described(f"{name}.{member}", getattr(kind, member))
    if name in PLUGIN_BASES.split():
        yield f"{name} needs {' '.join(sorted(kind.__abstractmethods__))}"
    if (found := attributes(kind)) is not None:
        yield from (f"{name}.{key}" for key in found)
        yield from arguments(name, kind)


def described(name, value):
    yield name
    if inspect.isfunction(value) or inspect.ismethod(value):
        yield from arguments(name, value)


def arguments(name, function):
    """Each argument's name, its place if it can be given by place, and whether it is optional."""
    given = [x for x in inspect.signature(function).parameters.values() if x.name != "self"]
    for place, argument in enumerate(given, 1):
        if argument.name.startswith("_"):
            continue
        yield f"{name}({argument.name})"
        if argument.kind is argument.POSITIONAL_OR_KEYWORD:
            yield f"{name}({argument.name}) is number {place}"
        if argument.default is not argument.empty:
            yield f"{name}({argument.name}) is optional"


def recorded():
    return set(RECORD.read_text(encoding="utf-8").splitlines())


def test_every_recorded_name_argument_flag_and_key_is_still_there():
    assert not recorded().difference(interface())


def test_the_record_lists_every_name():
    assert not set(interface()).difference(recorded()), "Run python -m tests.test_interface"


if __name__ == "__main__":
    RECORD.write_text("\n".join(sorted(recorded().union(interface()))) + "\n", encoding="utf-8")
