"""Declaring options, and the groups of them that commands share. A group is a dataclass."""

import inspect
import re
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

ALGORITHM, STOPPING, NETWORK, OUTPUT = "Algorithm", "When to stop", "Network", "Output"


def option(
    panel: str | None, flag: str, metavar: str | None, text: str, default: str | bool = True
) -> Any:
    """``default`` is the text that the help shows for it, or whether it shows the value."""
    return typer.Option(
        flag, metavar=metavar, help=text, show_default=default, rich_help_panel=panel
    )


def listed_forms(forms: str) -> str:
    """One on a line. The help would cut off a word that is wider than its column."""
    return re.sub(r"(?:^| )(?=\w+:)", "\n\n", forms).replace("[,", " [,")


class Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_switches(super().get_params(ctx))


class Commands(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_switches(super().get_params(ctx))


def _with_bare_switches(parameters: list[Any]) -> list[Any]:
    """A switch takes no value, but some releases of typer would show it with ``<bool>``."""
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command as typer must see it: each dataclass parameter replaced by its fields."""
    parameters: list[inspect.Parameter] = []
    groups: dict[str, tuple[Any, list[str]]] = {}
    for name, parameter in inspect.signature(command).parameters.items():
        if isinstance(group := parameter.annotation, type) and is_dataclass(group):
            members = inspect.signature(group).parameters
            groups[name] = group, [*members]
            parameters += members.values()
        else:
            parameters.append(parameter)

    @wraps(command)
    def flat(**given: Any) -> None:
        for name, (group, members) in groups.items():
            given[name] = group(**{member: given.pop(member) for member in members})
        command(**given)

    flat.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    flat.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    return flat
