"""The public interface as plain data: every name, argument, default, attribute and flag."""

import dataclasses
import inspect

import typer

import adatap
from adatap.cli.app import app


def parameters(function):
    """Each parameter's name, kind and default, in order."""
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def members(kind):
    """The public attributes that adatap gives a class, with the parameters of those that are methods."""
    found = {field.name: None for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else {}
    for owner in reversed(kind.__mro__):
        if owner.__module__.startswith("adatap"):
            found |= {name: parameters(v) if inspect.isfunction(v) else None for name, v in vars(owner).items()}
    return {name: value for name, value in found.items() if not name.startswith("_")}


def signatures():
    names = sorted({*adatap.__all__, "DebiasedLasso"} - {"InputError", "ValidityWarning", "ConvergenceWarning"})
    found = {}
    for name in names:
        value = getattr(adatap, name)
        found[name] = [p for p in parameters(value) if not p[0].startswith("_")]
        if inspect.isclass(value):
            found |= {f"{name}.{member}": signature for member, signature in members(value).items()}
    return found


def flags():
    """For each spelling of each command's options: whether it is required, may be repeated, and its default."""
    return {
        f"{name} {spelling}": [option.required, option.multiple, str(option.default)]
        for name, command in typer.main.get_command(app).commands.items()
        for option in command.params
        for spelling in (*option.opts, *option.secondary_opts)
    }
