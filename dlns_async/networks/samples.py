"""Measured delays: the output of ping, or a column of numbers."""

import math
import re

from dlns_async.errors import InputError
from dlns_async.files.humanize import counted
from dlns_async.files.places import at, quoted
from dlns_async.networks.account import Account, some
from dlns_async.networks.sheet import Sheet
from dlns_async.networks.units import Meaning, Times, is_figure, is_no_value, meaning_of, quantity

# In any language. The figures of a summary have a space after their "=".
_REPLY = re.compile(r"([=<])([0-9]+(?:[.,][0-9]+)?) ?(?:ms|мс)")
_SEQUENCE = re.compile(r"(?:seq|req)[= ]([0-9]{1,9})")
# The summary of Linux and macOS, or that of Windows: sent, received and lost.
_SENT = re.compile(r"^\s*([0-9]{1,9}) \D+, [0-9]+ .*%|= ([0-9]{1,9})[^\w\s]\D+= [0-9]+\D+= [0-9]")
_NO_REPLY = re.compile(r"timed out|timeout|unreachable|general failure|transmit failed", re.I)
_START = re.compile(r"\s*(PING6?|Pinging)[ (]\S")
_LONGEST_LINE = 500
_ROUND_TRIP = Meaning("delay", 0, "ping", "ms")


def is_ping(text: str) -> bool:
    """A cell of a table may hold a time such as <1ms too."""
    lines = (line[:_LONGEST_LINE] for line in text.split("\n") if ": " in line or "ttl=" in line)
    return bool(_START.match(text)) or any(map(_REPLY.search, lines))


def read_ping(text: str, account: Account, times: Times) -> list[float]:
    samples: list[float] = []
    runs = [_Pings()]
    duplicates = below = 0
    for line in text.split("\n"):
        line = line[:_LONGEST_LINE]
        if _START.match(line) or runs[-1].summary is not None:
            runs.append(_Pings())
        run = runs[-1]
        if sequence := _SEQUENCE.search(line):
            run.numbers.add(int(sequence[1]))
        if reply := _REPLY.search(line):
            if "DUP!" in line:
                duplicates += 1
                continue
            is_bound = reply[1] == "<"
            milliseconds = float(reply[2].replace(",", ".")) / (2 if is_bound else 1)
            samples.append(times.seconds(str(milliseconds), "ms", _ROUND_TRIP))
            run.replies, below = run.replies + 1, below + is_bound
        elif sent := _SENT.search(line):
            run.summary = int(sent[1] or sent[2])
        elif _NO_REPLY.search(line):
            run.failures += 1
    if not samples:
        raise InputError("it is the output of ping, but no line holds the time of a reply")
    times.explain(account, is_guess=False)
    if (total := sum(run.sent for run in runs)) > len(samples):
        each_way = 1 - math.sqrt(len(samples) / total)
        account.notes.append(
            f"{total - len(samples):,} of {total:,} pings got no reply, but these delays lose "
            f"nothing. Give --loss {each_way:.2g} to lose as many round trips"
        )
    if below:
        account.notes.append(f"{counted(below, 'time')} such as <1ms read as half of that limit")
    if duplicates:
        account.notes.append(f"{counted(duplicates, 'duplicate')} (DUP!) left out")
    account.kind = "output of ping"
    return samples


class _Pings:
    """One call of ping. It has no summary if it was cut off."""

    def __init__(self) -> None:
        self.summary: int | None = None
        self.numbers: set[int] = set()
        self.replies = self.failures = 0

    @property
    def sent(self) -> int:
        if self.summary is not None:
            return max(self.summary, self.replies)
        if self.numbers:
            return max(max(self.numbers) - min(self.numbers) + 1, self.replies)
        return self.replies + self.failures


def read_column(sheet: Sheet, account: Account, times: Times, column: str | None) -> list[float]:
    number, meaning = _column(sheet, column)
    account.note_ignored("column", sheet.unused([number]))
    sheet.use_decimal_points([number], account.path)
    samples, failed = [], []
    for line, cells in sheet.rows:
        with at(f"line {line}"):
            if is_no_value(cell := cells[number]) or quantity(cell)[0] < 0:
                failed.append(line)
            else:
                samples.append(times.seconds(cell, "ms", meaning))
    if not samples:
        raise InputError("it holds no delay")
    times.explain(account, is_guess=True, may_be_rtt=True)
    if failed:
        account.notes.append(
            f"{counted(len(failed), 'row')} with no delay or a negative one left out, first on "
            f"line {failed[0]}. Give --loss for frames that are lost"
        )
    account.kind = "column of delays"
    return samples


def _column(sheet: Sheet, wanted: str | None) -> tuple[int, Meaning | None]:
    first = sheet.rows[0].cells
    if all(is_figure(cell) or is_no_value(cell) for cell in first):
        sheet.require_width(len(first))
        names = [str(number + 1) for number in range(len(first))]
        found = None
    else:
        found, names = sheet.take_header().get("delay"), sheet.header
    if wanted is not None:
        if wanted.lower() not in (folded := [name.lower() for name in names]):
            raise InputError(f"it has no column {quoted(wanted)}, only {some(names, 10)}")
        number = folded.index(wanted.lower())
    elif found or len(names) == 1:
        number = found.number if found else 0
    else:
        raise InputError(f"say which of {some(names, 10)} holds the delays, with column=NAME")
    # Under any other name, its last word may be a unit too.
    last_word = re.findall(r"[^\W_]+", names[number])[-1:]
    meaning = meaning_of(names[number]) or meaning_of(f"delay ({''.join(last_word)})")
    return number, meaning if meaning and meaning.field == "delay" else None
