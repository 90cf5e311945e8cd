"""The command line of a benchmark that has several parts, each with targets."""

import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence

Part = Callable[[Namespace], bool]  # it prints its figures, and says if they meet the targets


def parser_for(description: str, instances: int) -> ArgumentParser:
    parser = ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--instances", type=int, default=instances)
    return parser


def run_parts(parser: ArgumentParser, parts: Sequence[Part]) -> int:
    """Return the exit status."""
    options, named = parser.parse_args(), {part.__name__: part for part in parts}
    if not set(options.parts) <= set(named) or options.instances < 1:
        parser.error(f"it takes 1 instance or more, and the parts {', '.join(named)}")
    missed = [name for name in options.parts or named if not named[name](options)]
    print(f"Missed: {', '.join(missed) or 'none'}. {time.process_time():.0f} CPU s")
    return bool(missed)
