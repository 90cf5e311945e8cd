"""Declaring options, and the groups of them that commands share. A group is a dataclass."""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from typing import Any

import typer

ALGORITHM, STOPPING, NETWORK, OUTPUT = "Algorithm", "When to stop", "Network", "Output"


def option(
    panel: str | None, flag: str, metavar: str | None, text: str, default: str | bool = True
) -> Any:
    """``default`` is the text that the help shows for it, or whether it shows the value."""
    return typer.Option(
        flag, metavar=metavar, help=text, show_default=default, rich_help_panel=panel
    )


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
