import signal
import sys

import pytest

from dlns_async import InputError, load


@pytest.fixture(autouse=True)
def import_path():
    """Finding a plug-in adds the working directory to it for good, and most tests have their own.

    Later tests would find those modules, and `compare` would send the whole list with each run.
    """
    earlier = list(sys.path)
    yield
    sys.path[:] = earlier


@pytest.fixture
def file(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def write(name, content):
        path = tmp_path / name
        path.unlink(missing_ok=True)  # overwriting makes some file systems wait for the disk
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def refusal(file):
    """The message with which this content is refused. It must name the file."""

    def message(name, content, **options):
        with pytest.raises(InputError) as caught:
            load(file(name, content), **options)
        assert name in str(caught.value)
        return str(caught.value)

    return message


@pytest.fixture
def default_signals():
    """As in a terminal. Under `nohup`, or as a shell's background job, some are ignored."""
    defaults = dict.fromkeys((signal.SIGTERM, signal.SIGHUP), signal.SIG_DFL)
    defaults[signal.SIGINT] = signal.default_int_handler
    earlier = {number: signal.signal(number, handler) for number, handler in defaults.items()}
    yield
    for number, handler in earlier.items():
        signal.signal(number, handler)
