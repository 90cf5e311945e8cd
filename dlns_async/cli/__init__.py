"""The `dlns` command. It exits 0 with a result, 1 on failure, 2 on bad input, 130 on a signal."""

import sys

from dlns_async.cli.app import app
from dlns_async.cli.network_info import network_lines
from dlns_async.errors import DlnsError, InputError
from dlns_async.files.console import forgiving_streams, notes_for_warnings, say
from dlns_async.run.interrupts import on_interrupt


def main(arguments: list[str] | None = None) -> None:
    with forgiving_streams() as failures, notes_for_warnings(), network_lines(), on_interrupt():
        status = _exit_status(arguments)
        sys.stdout.flush()
        # A reader such as `head` has seen enough, which needs no words.
        if failures and not isinstance(failures[0], BrokenPipeError):
            _complain(f"cannot write to standard output: {failures[0].strerror}")
    sys.exit(status or int(bool(failures)))


def _exit_status(arguments: list[str] | None) -> int | str | None:
    try:
        app(arguments, prog_name="dlns")
    except SystemExit as ending:
        return ending.code
    except KeyboardInterrupt:
        return 130
    except DlnsError as error:
        _complain(str(error))
        return 2 if isinstance(error, InputError) else 1
    except MemoryError:
        _complain("out of memory")
        return 1
    return 0


def _complain(text: str) -> None:
    say(f"error: {text}", err=True)
