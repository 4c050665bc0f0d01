"""Fill the page of commands from the command line's own definitions."""

import html
import re
from collections.abc import Iterator
from typing import Any

import typer

from dsgejax.cli.app import app

MARK = "<!-- commands -->"


def on_page_markdown(markdown: str, **_: Any) -> str:
    return markdown.replace(MARK, sections()) if MARK in markdown else markdown


def sections() -> str:
    commands = dict(_commands(typer.main.get_command(app)))
    summaries = [f"| [`{name}`](#{name.replace(' ', '-')}) | {_help(c)[0]} |" for name, c in commands.items()]
    overview = "\n".join(["| Command | What it does |", "|---|---|", *summaries])
    return "\n\n".join([overview, *(_section(name, command) for name, command in commands.items())])


def _commands(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, command in group.commands.items():
        yield prefix + name, command
        if hasattr(command, "commands"):
            yield from _commands(command, f"{name} ")


def _section(name: str, command: Any) -> str:
    context = typer.Context(command, info_name=f"dsgejax {name}")
    usage = " ".join(["dsgejax", name, *command.collect_usage_pieces(context)])
    parts = [f"{'#' * (2 + name.count(' '))} {name}", f"```text\n{usage}\n```", *_help(command)]
    if not hasattr(command, "commands"):
        rows = "\n".join(f"| `{flag}` | {_escape(text)} |" for flag, text in _rows(command, context))
        parts += ['<div class="flags"></div>', f"| Argument or flag | Meaning |\n|---|---|\n{rows}"]
    return "\n\n".join(parts)


def _rows(command: Any, context: Any) -> list[tuple[str, str]]:
    """The rows that `--help` prints, less its own."""
    rows: list[tuple[str, str]] = []
    formatter = context.make_formatter()
    formatter.write_dl = rows.extend
    command.format_options(context, formatter)
    return [(flag, text) for flag, text in rows if "--help" not in flag]


def _help(command: Any) -> list[str]:
    r"""The paragraphs of a command's help. One that starts with \b keeps its lines."""
    return [
        f"```text\n{part[2:]}\n```" if part.startswith("\b") else _escape(" ".join(part.split()))
        for part in command.help.split("\n\n")
    ]


def _escape(text: str) -> str:
    """Plain help as Markdown, with flags and defaults as code."""
    text = re.sub(r"\s*\[default: (.*?)\]", r" The default is `\1`.", text)
    text = re.sub(r"\s*\[required\]", " Required.", text)
    pieces = re.split(r"(`.*?`|(?<![\w-])--[a-z][\w-]*)", text)
    pieces[1::2] = [f"`{code.strip('`')}`" for code in pieces[1::2]]
    pieces[::2] = [re.sub(r"[*_|\[\]$]", r"\\\g<0>", html.escape(plain, False)) for plain in pieces[::2]]
    return "".join(pieces)
