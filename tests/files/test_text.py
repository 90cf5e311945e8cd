import lzma
import tarfile

import pytest

from dlns_async import InputError
from dlns_async.files.text import read_source
from dlns_async.model.limits import DEFAULT_LIMITS

TEXT = "p 1 2 1 9\n2\n1 0 0 1\n1 4\n"


def text_of(path):
    return read_source(path, None, DEFAULT_LIMITS).text


@pytest.mark.parametrize("states_its_size", [False, True])
@pytest.mark.parametrize(
    "settings",
    [{"lc": 0}, {"lc": 0, "pb": 0}, {"lc": 0, "lp": 4, "pb": 4}, {"dict_size": 4096}],
    ids=str,
)
def test_lzma_is_read_whatever_its_settings(file, settings, states_its_size):
    filters = [{"id": lzma.FILTER_LZMA1, "preset": 0, **settings}]
    data = lzma.compress(TEXT.encode(), lzma.FORMAT_ALONE, filters=filters)
    if states_its_size:  # as 7-Zip's does
        data = data[:5] + len(TEXT).to_bytes(8, "little") + data[13:]
    assert text_of(file("download", data)) == TEXT
    with pytest.raises(InputError, match="damaged or cut"):
        text_of(file("cut", data[:20]))


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be", "utf-16-le", "utf-32"])
def test_wide_text_is_not_taken_for_lzma(file, encoding):
    assert text_of(file("p.wcsp", TEXT.encode(encoding))) == TEXT


@pytest.mark.parametrize("name", ["p", "p.xml", "p1.wcsp"])
def test_a_tar_archive_is_not_taken_for_lzma(file, name):
    with pytest.raises(InputError, match="a tar archive"):
        text_of(file("download", tarfile.TarInfo(name).tobuf()))
