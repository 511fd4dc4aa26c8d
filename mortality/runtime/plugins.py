"""Plug-ins: specifications found by name through entry points. The built-in ones are too."""

import dataclasses
import tomllib
import typing
from collections.abc import Callable, Iterable, Mapping
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from hmd_loaders.base import InputError, suggest

# Each kind's entry-point group is "mortality_capital.KINDs". Its plug-ins derive from this class.
BASES = {
    "model": "mortality.models.model:Model",
    "dynamics": "mortality.dynamics.process:Process",
    "closing": "mortality.closing.closing:Closing",
    "product": "capital.inputs.products.product:Product",
    "bootstrap": "mortality.bootstrap.draws:Bootstrap",
}
_OWN = "mortality-capital"


@dataclasses.dataclass(frozen=True)
class Plugin:
    """A registered plug-in. ``error`` says why it cannot be used, and is empty if it can."""

    kind: str
    name: str
    distribution: str
    summary: str
    error: str


def list_plugins(kind: str | None = None) -> list[Plugin]:
    """Every plug-in of one kind, or of all. A broken one is listed with its error."""
    found = []
    for each in [kind] if kind else BASES:
        for name, entries in sorted(_entries(each).items()):
            summary = error = ""
            try:
                summary = (load_plugin(each, name).__doc__ or "").strip().split("\n")[0]
            except InputError as problem:
                error = str(problem)
            found.append(Plugin(each, name, _distributions(entries), summary, error))
    return found


def load_plugin(kind: str, name: str) -> type[Any]:
    """The class registered under ``name``."""
    known = _entries(kind)
    if name not in known:
        kinds = [other for other in BASES if name in _entries(other)]
        advice = f"Give it as the {kinds[0]}." if kinds else suggest(name, known)
        raise InputError(f"There is no {kind} called {name!r}. {advice}")
    entries = known[name]
    owner = f"The {kind} {name!r} from {_distributions(entries)}"
    if len({entry.value for entry in entries}) > 1:
        raise InputError(f"{owner} is registered more than once. Uninstall one of them.")
    try:
        loaded = entries[0].load()
    # Importing another party's code can fail in any way, and must not take the rest down.
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{owner} is broken: {type(error).__name__}: {error}. Repair or uninstall it."
        ) from error
    module, _, base = BASES[kind].partition(":")
    if not (isinstance(loaded, type) and issubclass(loaded, getattr(import_module(module), base))):
        raise InputError(f"{owner} is not a subclass of {base}. Repair or uninstall it.")
    return loaded


def create_plugin(
    kind: str, name: str, options: Mapping[str, Any] | None = None, also_known: Iterable[str] = ()
) -> Any:
    """The specification called ``name``, with options as a study or a command gives them.

    ``also_known`` are other keys that a misspelt option might have been meant for.
    """
    from pydantic import TypeAdapter, ValidationError

    plugin = load_plugin(kind, name)
    types = plugin_options(plugin)
    checked = {}
    for key, value in (options or {}).items():
        if key not in types:
            advice = suggest(key, [*types, *also_known])
            raise InputError(f"The {kind} {name} has no option {key!r}. {advice}")
        try:
            checked[key] = TypeAdapter(types[key]).validate_python(value)
        except ValidationError as error:
            raise InputError(f"{key} is {value!r}. {error.errors()[0]['msg']}.") from None
    try:
        return plugin(**checked)
    except TypeError as error:
        raise InputError(f"The {kind} {name} cannot be set up: {error}.") from error


def plugin_options(plugin: type[Any]) -> dict[str, Any]:
    """The type of each option that a text file can give, which leaves out functions."""
    hints = typing.get_type_hints(plugin)
    types = {field.name: hints[field.name] for field in dataclasses.fields(plugin) if field.init}
    return {name: hint for name, hint in types.items() if not _takes_a_function(hint)}


def _takes_a_function(hint: Any) -> bool:
    return typing.get_origin(hint) is Callable or any(map(_takes_a_function, typing.get_args(hint)))


def describe_plugin(specification: Any) -> dict[str, Any]:
    """A specification's name and options, in the form that a study gives them."""
    options = plugin_options(type(specification))
    return {"name": specification.name} | {x: _plain(getattr(specification, x)) for x in options}


def _plain(value: Any) -> Any:
    """A table's keys are text in a study, as they are in JSON."""
    return {str(k): _plain(x) for k, x in value.items()} if isinstance(value, dict) else value


def plugin_label(specification: Any) -> str:
    """Its name, with any options that differ from their defaults: ``cbd(link='logit')``."""
    changed = [
        f"{field.name}={getattr(value, '__name__', None) or repr(value)}"
        for field in dataclasses.fields(specification)
        if (value := getattr(specification, field.name)) != field.default
    ]
    return f"{specification.name}({', '.join(changed)})" if changed else specification.name


def built_in_models() -> list[type[Any]]:
    """This package's own models of one population."""
    own = [name for name, found in _entries("model").items() if _distributions(found) == _OWN]
    models = [load_plugin("model", name) for name in sorted(own)]
    return [model for model in models if not model.needs_group]


def parse_plugin(text: str) -> dict[str, Any]:
    """``arima(order=[0,1,1])`` as a name and options, which are written as in TOML."""
    name, bracket, rest = text.strip().partition("(")
    try:
        options = tomllib.loads(f"options = {{{rest.removesuffix(')')}}}")["options"]
    except tomllib.TOMLDecodeError:
        options = None
    if options is None or (bracket and not rest.endswith(")")):
        raise InputError(f"{text!r} cannot be read. Write it as name or name(option=value, ...).")
    return options | {"name": name.strip()}


def _entries(kind: str) -> dict[str, list[EntryPoint]]:
    if kind not in BASES:
        raise InputError(f"There is no kind of plug-in called {kind!r}. {suggest(kind, BASES)}")
    found: dict[str, list[EntryPoint]] = {}
    for entry in entry_points(group=f"mortality_capital.{kind.removesuffix('s')}s"):
        found.setdefault(entry.name, []).append(entry)
    return found


def _distributions(entries: list[EntryPoint]) -> str:
    return " and ".join(sorted({entry.dist.name if entry.dist else "?" for entry in entries}))
