"""What a reader skipped, dropped or guessed, where that could change the answer or the counts."""

import difflib
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from dlns_async.files.places import quoted

# Keys and attributes that only describe, so skipping them needs no note.
REMARKS = frozenset({"name", "id", "label", "description", "comment", "comments", "note", "notes"})

_MOST_NOTES = 20
_CONTINUOUS = re.compile(r"(?<!dis)(?<!non.)continu", re.IGNORECASE)
_REALS = re.compile(r"\b(reals?|float(ing|32|64)?|double|decimal)\b", re.IGNORECASE)


class Notes:
    """One note for each kind of thing, at the first place where it occurs."""

    def __init__(self, file: Path | None = None) -> None:
        """Give the ``file`` if the places do not name it."""
        self._prefix = "" if file is None else f"{file}: "
        self._first: dict[str, str] = {}
        self._counts: Counter[str] = Counter()

    def add(self, place: str | Callable[[], str], text: str, *, kind: str = "") -> None:
        """Notes are of one kind if their texts are equal, or if ``kind`` says so."""
        kind = kind or text
        self._counts[kind] += 1
        if kind not in self._first:
            self._first[kind] = f"{self._prefix}{place() if callable(place) else place}: {text}"

    def __iter__(self) -> Iterator[str]:
        for kind, note in list(self._first.items())[:_MOST_NOTES]:
            others = self._counts[kind] - 1
            yield f"{note} (and {others:,} more like it)" if others else note
        if len(self._first) > _MOST_NOTES:
            yield f"{self._prefix}{len(self._first) - _MOST_NOTES:,} more notes are not shown"


def note_continuous(
    notes: Notes, place: str, stated_type: str, *, is_range: bool, size: int
) -> None:
    """A list of floats is a fair domain. A range or two ends more likely stand for an interval."""
    if _CONTINUOUS.search(stated_type) or (_REALS.search(stated_type) and (is_range or size == 2)):
        tried = "its whole numbers" if is_range else "the values that it lists"
        text = f"the domain is {quoted(stated_type)}, but only {tried} are tried"
        notes.add(place, f"{text}: bounds and proofs hold for those alone", kind="continuous")


def note_repeated_value(notes: Notes, place: str, value: object) -> None:
    text = f"the domain lists {quoted(value)} more than once, and it counts once"
    notes.add(place, text, kind="repeated value")


def suggestion(word: str, known: Sequence[str]) -> str:
    """The end of a note on an unknown word: the known one that was likely meant, if any."""
    word = word[:40].lower()
    by_lower_case = {name.lower(): name for name in known}
    likely = [name for name in by_lower_case if name in word or (len(word) > 2 and word in name)]
    likely += difflib.get_close_matches(word, by_lower_case, n=1, cutoff=0.7)
    return f": did you mean {by_lower_case[likely[0]]!r}?" if likely else ""
