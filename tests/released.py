"""Describes the public surface. ``python tests/released.py FILE`` records it for a release."""

import argparse
import importlib
import inspect
import json
import sys
from dataclasses import fields, is_dataclass
from functools import cached_property
from pathlib import Path
from unittest import mock

import ballisto
from ballisto import cli


def parameters(call):
    """Each parameter's name, kind and default."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(call).parameters.values()
    ]


def _members(name, kind):
    if not issubclass(kind, Warning):
        yield name, parameters(kind)
    ours = [base for base in kind.__mro__ if base.__module__.startswith("ballisto")]
    keys = {key for base in ours for key in vars(base)}
    keys |= {field.name for field in fields(kind)} if is_dataclass(kind) else set()
    for key in sorted(keys):
        if key[0] != "_" or key in ("__len__", "__getitem__", "__contains__", "__iter__"):
            value = getattr(kind, key, None)
            called = inspect.isroutine(value) and not isinstance(value, cached_property)
            yield f"{name}.{key}", parameters(value) if called else None


def names():
    """By dotted name, the parameters of everything public; None for what is not called."""
    found = {}
    modules = [name for name in ballisto.__all__ if inspect.ismodule(getattr(ballisto, name))]
    for path in ["", *(f".{name}" for name in (*modules, "beats", "cli", "recording"))]:
        module = importlib.import_module(f"ballisto{path}")
        for key in module.__all__:
            name, value = f"{module.__name__}.{key}", getattr(module, key)
            found[name] = parameters(value) if inspect.isfunction(value) else None
            if inspect.isclass(value):
                found.update(_members(name, value))
    return found


def flags():
    """By command and flag: how many values it takes, their type, its default and its choices."""
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        cli.main([])
    parsers, found = [parse.call_args.args[0]], {}
    for parser in parsers:
        for action in parser._actions:
            if isinstance(action.choices, dict):
                parsers += action.choices.values()
                continue
            for flag in action.option_strings or [action.metavar]:
                found[f"{parser.prog} {flag}"] = {
                    "action": type(action).__name__,
                    "nargs": action.nargs,
                    "type": action.type and action.type.__name__,
                    "default": action.default,
                    "required": action.required,
                    "choices": list(action.choices or ()),
                }
    return found


def write(path, entries):
    """JSON with an entry a line, so that a change shows in a diff."""
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    Path(path).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    write(sys.argv[1], names() | flags())
