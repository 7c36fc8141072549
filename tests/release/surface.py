"""Every public name as a line of text. ``python -m tests.release.surface`` prints them."""

import dataclasses
import inspect

import typer

import pipeline
import windcore
from pipeline.cli import Analysis, Format, app
from pipeline.study.keys import describe_keys


def public_names():
    names = []
    for package in (windcore, pipeline):
        for name in package.__all__:
            names += _python_names(f"{package.__name__}.{name}", getattr(package, name))
    for command, definition in typer.main.get_command(app).commands.items():
        for parameter in definition.params:
            names += [f"windcore {command} {flag}" for flag in parameter.opts]
    names += [f"windcore export --format {one}" for one in Format]
    names += [f"windcore analyse analysis {one}" for one in Analysis]
    for key in describe_keys():
        names += [f"study {key['key']}", *(f"study {key['key']} = {choice}" for choice in key["choices"])]
    return sorted(names)


def _python_names(name, thing):
    if not inspect.isclass(thing):
        return [name, *_arguments(name, thing)]
    if issubclass(thing, Exception):
        return [f"{name} is a {base.__name__}" for base in thing.__mro__[1:-2]]
    if not dataclasses.is_dataclass(thing):
        return [name]
    fields = [field.name for field in dataclasses.fields(thing)]
    members = [member for member in {*fields, *dir(thing)} if not member.startswith("_")]
    methods = [member for member in members if callable(getattr(thing, member, None))]
    return [
        name,
        *(() if thing is pipeline.Result else _arguments(name, thing)),  # users do not make a Result
        *(f"{name}.{member}" for member in members),
        *(line for method in methods for line in _arguments(f"{name}.{method}", getattr(thing, method))),
    ]


def _arguments(name, function):
    """Each argument with its default, and its position unless it is keyword-only."""
    parameters = [one for one in inspect.signature(function).parameters.values() if one.name != "self"]
    return [
        f"{name}({'*' if one.kind == one.KEYWORD_ONLY else place}: {one.replace(annotation=one.empty)})"
        for place, one in enumerate(parameters)
    ]


if __name__ == "__main__":
    print("\n".join(public_names()))
