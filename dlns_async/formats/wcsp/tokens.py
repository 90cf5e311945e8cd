"""A wcsp file as a stream of tokens that knows the line of each."""

import bisect
import itertools
import re

from dlns_async.errors import InputError
from dlns_async.files.numbers import parse_number
from dlns_async.files.places import quoted

_COMMENT = re.compile(r"^[ \t]*#.*", re.MULTILINE)
_REST_OF_WORD = re.compile(r"\S*")
_BLOCK_CHARACTERS = 1 << 16


class Tokens:
    """The text is split a block at a time, as a list of all its words is 30 times its size.

    ``position`` is the number of the next token, and may be set back to read a part again.
    """

    def __init__(self, text: str) -> None:
        self._text = _COMMENT.sub("", text) if "#" in text else text
        self.position = 0
        # Where each block seen so far starts, and the next one: in characters, and in tokens.
        self._offsets = [0]
        self._numbers = [0]
        self._block = 0
        self._words: list[str] = []

    def at_end(self) -> bool:
        return not self._open(self.position)

    def skip(self, count: int, what: str) -> None:
        self.position += count
        if count and not self._open(self.position - 1):
            self.position = self._numbers[-1]
            raise InputError(f"the file ends before {what}: it is cut, or a count is wrong")

    def word(self, what: str) -> str:
        self.skip(1, what)
        return self._words[self.position - 1 - self._numbers[self._block]]

    def words(self, count: int) -> list[str]:
        """The next tokens, or as many as are left."""
        words: list[str] = []
        while len(words) < count and self._open(self.position):
            first = self.position - self._numbers[self._block]
            taken = self._words[first : first + count - len(words)]
            words += taken
            self.position += len(taken)
        return words

    def number(self, what: str) -> int | float:
        word = self.word(what)
        if (number := parse_number(word)) is None:
            raise InputError(f"expected {what}, found {quoted(word)}")
        return number

    def integer(self, what: str, *, signed: bool = False) -> int:
        word = self.word(what)
        number = parse_number(word)
        if not isinstance(number, int) or (number < 0 and not signed):
            raise InputError(f"expected {what}, found {quoted(word)}")
        return number

    def at_line_end(self) -> bool:
        if self.at_end():
            return True
        here = self.line()
        self.position += 1
        following = self.line()
        self.position -= 1
        return here != following

    def line(self) -> str:
        """Where the last token taken stands. It is found only when asked for."""
        if not self.position or not self._open(self.position - 1):
            return "line 1"
        start, end = self._offsets[self._block : self._block + 2]
        lines = self._text[start:end].split("\n")
        counts = list(itertools.accumulate(len(line.split()) for line in lines))
        within = bisect.bisect_left(counts, self.position - self._numbers[self._block])
        before = self._text.count("\n", 0, start)
        return f"line {before + within + 1}"

    def _open(self, token: int) -> bool:
        """Make the block of this token the current one. False if the file has no such token."""
        if 0 <= token - self._numbers[self._block] < len(self._words):
            return True
        if token < self._numbers[-1]:
            self._split(bisect.bisect_right(self._numbers, token) - 1)
        while token >= self._numbers[-1] and self._offsets[-1] < len(self._text):
            rest = _REST_OF_WORD.match(self._text, self._offsets[-1] + _BLOCK_CHARACTERS)
            self._offsets.append(rest.end() if rest else len(self._text))
            self._split(len(self._numbers) - 1)
            self._numbers.append(self._numbers[-1] + len(self._words))
        return token < self._numbers[-1]

    def _split(self, block: int) -> None:
        self._block = block
        self._words = self._text[self._offsets[block] : self._offsets[block + 1]].split()
