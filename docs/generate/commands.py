"""docs/reference/commands.md, from the help of every command and flag."""

from __future__ import annotations

import inspect
from collections.abc import Iterator
from typing import Any

import typer.main

from docs.generate.markdown import anchor, table
from forebay_cli.main import app

_OPENING = """\
# Commands

`forebay COMMAND --help` prints the same text. A MODEL is `NAME` (its version in production), `NAME@ALIAS` or
`NAME:VERSION`. `FOREBAY_STORE` names the [model store](../how-to/store.md), and
[Deployment](../how-to/deployment.md#settings) lists the other settings. `forebay --version` prints the release."""

_EXIT_CODES = """\
## Exit codes

| Code | Meaning |
|---|---|
| 0 | Done. `hindcast` and `verify` print failed checks, and still end with 0 |
| 1 | The store, the archive or a file could not be used |
| 2 | Bad input. The store is unchanged |
| 3 | A promotion or rollback was refused, or a check of `verify --strict` failed. A new version stays registered |"""


def blocks() -> Iterator[str]:
    commands = dict(_commands("forebay", typer.main.get_command(app)))
    yield _OPENING
    yield table(
        ["Command", "Does"], [[f"[`{name}`]({anchor(name)})", one.short_help] for name, one in commands.items()]
    )
    yield _EXIT_CODES
    for name, command in commands.items():
        arguments = [_argument(one) for one in command.params if one.param_type_name == "argument"]
        options = ["[OPTIONS]"] * (len(arguments) < len(command.params))
        yield f"## {name}"
        yield f"```sh\n{' '.join([name, *arguments, *options])}\n```"
        yield inspect.cleandoc(command.help)
        if command.params:
            yield table(["Argument", "Default", "Meaning"], map(_row, command.params))


def _commands(name: str, command: Any) -> Iterator[tuple[str, Any]]:
    if not hasattr(command, "commands"):
        yield name, command
    for word, inner in getattr(command, "commands", {}).items():
        yield from _commands(f"{name} {word}", inner)


def _argument(argument: Any) -> str:
    word = argument.metavar or argument.name.upper()
    return word if argument.required or word.startswith("[") else f"[{word}]"


def _row(parameter: Any) -> list[str]:
    if parameter.param_type_name == "argument":
        written = f"`{_argument(parameter)}`"
    elif parameter.is_flag:
        written = ", ".join(f"`{flag}`" for flag in (*parameter.opts, *parameter.secondary_opts))
    else:
        written = f"`{parameter.opts[0]} {parameter.metavar or 'VALUE'}`"
    default = "" if parameter.default is None or parameter.default is False else f"`{parameter.default}`"
    return [written, "required" if parameter.required else default, parameter.help or ""]
