"""A report before it has a form: its text as HTML, and its figures still to be drawn."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from dlns_async.model.markup import Markup

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Chart:
    name: str  # part of its file's name
    title: str
    caption: str
    draw: Callable[..., Figure]  # a wide one takes ``narrow``, for a phone
    is_wide: bool = True


@dataclass(frozen=True)
class Report:
    title: str
    subtitle: str
    parts: Sequence[Markup | Chart]
