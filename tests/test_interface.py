"""Nothing that was released goes away. Run this file as a module to record what is new."""

import importlib
import inspect
from pathlib import Path

import typer

from capital.study.schema import StudySettings
from mortality.plugins import list_plugins, load_plugin, plugin_options
from mortality.settings import _subsections

RECORD = Path(__file__).parent / "stored" / "interface.txt"


def interface():
    for package in ("hmd_loaders", "mortality", "capital"):
        module = importlib.import_module(package)
        for name in module.__all__:
            value = getattr(module, name)
            yield from described(f"{package}.{name}", value)
            for owner in getattr(value, "__mro__", ()):
                if owner.__module__.split(".")[0] in ("hmd_loaders", "mortality", "capital"):
                    for member in (key for key in vars(owner) if not key.startswith("_")):
                        yield from described(f"{package}.{name}.{member}", getattr(value, member))
    for package in ("mortality", "capital"):
        app = importlib.import_module(f"{package}.cli.main").app
        for name, command in typer.main.get_command(app).commands.items():
            flags = (flag for each in command.params for flag in each.opts + each.secondary_opts)
            yield from (f"{package} {name} {flag}" for flag in flags)
    for name, section in _subsections(StudySettings).items():
        yield from (f"study {name}.{key}" for key in section.model_fields)
    for plugin in list_plugins():
        if plugin.distribution == "mortality-capital":
            options = plugin_options(load_plugin(plugin.kind, plugin.name))
            yield from (
                f"{plugin.kind} {plugin.name} {option}".strip() for option in ["", *options]
            )


def described(name, value):
    if "Internal." not in (value.__doc__ or ""):
        yield name
        if inspect.isfunction(value) or inspect.ismethod(value):
            arguments = [key for key in inspect.signature(value).parameters if key != "self"]
            yield from (f"{name}({argument})" for argument in arguments)


def recorded():
    return set(RECORD.read_text(encoding="utf-8").splitlines())


def test_every_recorded_name_argument_flag_and_key_is_still_there():
    assert not recorded().difference(interface())


if __name__ == "__main__":
    RECORD.write_text("\n".join(sorted(recorded().union(interface()))) + "\n", encoding="utf-8")
