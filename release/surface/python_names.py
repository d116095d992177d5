"""Prints the public names of the Python client in a folder, one a line, with the parameters of what can be called."""

import dataclasses
import importlib
import inspect
import sys
from collections.abc import Callable, Iterator
from typing import Any

PROTOCOLS = {"__enter__", "__exit__", "__aenter__", "__aexit__"}


def parameters(name: str, function: Callable[..., object]) -> Iterator[str]:
    """A parameter has a line for each way to give it, so that allowing another way takes none away."""
    yield f"{name} is {'async' if inspect.iscoroutinefunction(function) else 'called'}"
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name == "self":
            continue
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield f"{name} takes any {parameter.kind.description}"
            continue
        if parameter.kind != parameter.KEYWORD_ONLY:
            yield f"{name} takes {parameter.name} in place {place}"
        if parameter.kind != parameter.POSITIONAL_ONLY:
            yield f"{name} takes {parameter.name} by name"
        if parameter.default is not parameter.empty:
            yield f"{name} does without {parameter.name}"


def members(name: str, kind: type) -> Iterator[str]:
    yield from (f"{name} is a {base.__name__}" for base in kind.__mro__[1:-1] if not base.__name__.startswith("_"))
    if dataclasses.is_dataclass(kind):
        yield from (f"{name}.{field.name}" for field in dataclasses.fields(kind))

    for attribute, member in inspect.getmembers(kind):
        if attribute.startswith("_") and attribute not in PROTOCOLS or hasattr(Exception, attribute):
            continue
        yield f"{name}.{attribute}"
        if inspect.isfunction(member):
            yield from parameters(f"{name}.{attribute}", member)


def samples(proviso: Any) -> list[object]:
    """Attributes that a constructor sets show only on an instance. None of these connects."""
    client = proviso.Client()
    return [client, client.session(), client.async_session(), proviso.Rejected(400, ""), proviso.Unavailable("")]


def names(proviso: Any) -> Iterator[str]:
    for name in proviso.__all__:
        value = getattr(proviso, name)
        yield name
        if inspect.isclass(value):
            yield from members(name, value)
        # Sessions come from a client, so their constructors are no part of the interface.
        if inspect.isfunction(value) or inspect.isfunction(value.__init__) and not name.endswith("Session"):
            yield from parameters(name, value)

    for sample in samples(proviso):
        yield from (f"{type(sample).__name__}.{name}" for name in vars(sample) if not name.startswith("_"))


if __name__ == "__main__":
    sys.path.insert(0, sys.argv[1])
    print(*sorted(set(names(importlib.import_module("proviso")))), sep="\n")
