"""The library's keywords as flags: in a command's options, in its help, and in messages."""

from __future__ import annotations

import ast
import contextlib
import functools
import inspect
import re
import shlex
import signal
from collections.abc import Callable
from typing import Annotated, Any

from typer import Argument, Exit, Option
from typer.core import TyperCommand

from refuel_dist.files.options import READING
from refuel_dist.files.usage import tracks_files
from refuel_dist.options import ALL_OPTIONS, LIMITS, METHOD, OBJECTIVE, OUTPUT, SCHEME, WORKERS
from refuel_dist.support import keywords

Command = Callable[..., None]
Keywords = dict[str, Any]

FLEETS, GUESS = "Fleets", "The guess"
TOPICS = ("Arguments", FLEETS, GUESS, METHOD, SCHEME, OBJECTIVE, LIMITS, WORKERS, OUTPUT)
"""These come first in a command's help, in this order. The options for reading files come last."""

FleetFile = Annotated[str, Argument(metavar="FLEET", help="A file, a URI such as s3://..., or - for stdin.")]
ResultFile = Annotated[
    str, Argument(metavar="RESULT.json|ORDER", help="What `refuel solve -o` wrote, or a bare order.")
]
Quiet = Annotated[
    bool, Option("--quiet", "-q", help="Show no progress, on a terminal or in a log.", rich_help_panel=OUTPUT)
]
AsJson = Annotated[bool, Option("--json", help="Print JSON.", rich_help_panel=OUTPUT)]

_OWN_KEYWORDS = ("start", "shards", "shift", "order", "lp", "max_fleets", "view", "summary", "wide")
_SWEEPS_KEYWORDS = ("repeats", "rerun", "orders", "family", "planes", "seeds", "sigma")
_FLAGS = {
    name: f"--{name.replace('_', '-')}"
    for name in (*ALL_OPTIONS, *READING, *_OWN_KEYWORDS, *_SWEEPS_KEYWORDS)
}
_FLAGS |= {"n": "-n"}


def valued(metavar: str, text: str, topic: str, *flags: str) -> Any:
    """Declare an option of one command's own that takes a value."""
    return Option(*flags, metavar=metavar, help=text, rich_help_panel=topic)


def with_flags(text: str) -> str:
    """Spell the keywords in a message as options.

    `time_limit` becomes --time-limit, and `decimal='point'` becomes --decimal point.
    """

    def as_flag(match: re.Match[str]) -> str:
        keyword, value = match.groups()
        if keyword not in _FLAGS:
            return match.group()
        if value in (None, "True", "False"):
            return _FLAGS[keyword]
        with contextlib.suppress(ValueError, SyntaxError):
            value = str(ast.literal_eval(value))
        return f"{_FLAGS[keyword]} {shlex.quote(value)}"

    return re.sub(r"`([a-z_]+)(?:=([^`]*))?`", as_flag, text)


def _parameter(name: str, option: keywords.Option) -> inspect.Parameter:
    flag = Option(
        _FLAGS[name], metavar=option.metavar, help=with_flags(option.text), rich_help_panel=option.topic
    )
    kind = bool if option.metavar is None else option.kind | None if option.default is None else option.kind
    annotation = Annotated[kind, flag]  # type: ignore[valid-type]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=option.default, annotation=annotation
    )


def takes(**tables: keywords.Keywords) -> Callable[[Command], Command]:
    """Give a command the options of these tables. Each table reaches it as one argument, a dict."""

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command, eval_str=True)
        parameters = [each for each in signature.parameters.values() if each.name not in tables]
        parameters += [_parameter(*each) for table in tables.values() for each in table.items()]

        @functools.wraps(command)
        def with_tables(**arguments: Any) -> None:
            for argument, table in tables.items():
                arguments[argument] = {name: arguments.pop(name) for name in table}
            command(**arguments)

        with_tables.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        with_tables.__annotations__ = {each.name: each.annotation for each in parameters}
        return with_tables

    return decorate


class CommandWithTopics(TyperCommand):
    """Groups the options in its help by topic. Typer's own panels would draw boxes into a pipe too."""

    def invoke(self, ctx: Any) -> Any:
        try:
            return tracks_files(super().invoke)(ctx)
        except BrokenPipeError:  # Of a named pipe. Typer would exit with 1.
            raise Exit(128 + signal.SIGPIPE) from None

    def format_options(self, ctx: Any, formatter: Any) -> None:
        topics: dict[str, list[tuple[str, str]]] = {topic: [] for topic in TOPICS}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                is_argument = parameter.param_type_name == "argument"
                topic = "Arguments" if is_argument else getattr(parameter, "rich_help_panel", None)
                topics.setdefault(topic or "Options", []).append(record)
        for topic in sorted(topics, key=lambda each: (each not in (*TOPICS, "Options"), each == "Options")):
            if topics[topic]:
                with formatter.section(topic):
                    formatter.write_dl(topics[topic])
