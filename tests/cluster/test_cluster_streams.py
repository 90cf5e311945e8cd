"""What carries a sharded run: streams over a careless broker, and the test for a standstill."""

from random import Random

import pytest

from dlns_async.cluster.streams import WINDOW, GapError, Stream
from dlns_transport.shard import Activity, is_still


def test_a_large_write_crosses_in_small_chunks_and_within_the_window():
    writer, reader, received = Stream(10_000), Stream(10_000), bytearray()
    parts = [Random(size).randbytes(size) for size in (1, 3 * WINDOW, 0, 9_984, 17)]
    for part in parts:
        writer.write(part)
    while in_flight := list(writer.chunks()):
        assert max(map(len, in_flight)) <= 10_000
        contents = b"".join(map(reader.read, in_flight))
        assert len(contents) <= WINDOW and not writer.ready
        received += contents
        for confirmation in reader.chunks():
            assert writer.read(confirmation) == b""
    assert received == b"".join(parts)


def test_small_writes_share_a_chunk():
    writer = Stream()
    for _ in range(1000):
        writer.write(b"word")
    assert [Stream().read(chunk) for chunk in writer.chunks()] == [b"word" * 1000]


def test_a_lost_last_chunk_shows_at_the_next_beat():
    writer = Stream()
    writer.write(b"lost")
    assert len(list(writer.chunks())) == 1
    writer.beat()
    with pytest.raises(GapError, match="chunk 1 came where 0 was due"):
        Stream().read(next(writer.chunks()))


def test_only_two_equal_polls_with_nothing_in_flight_prove_a_standstill():
    quiet = [Activity(True, 3, 2), Activity(True, 2, 3)]
    in_flight = [Activity(True, 3, 2), Activity(True, 2, 2)]
    busy = [Activity(False, 3, 2), Activity(True, 2, 3)]
    assert is_still(quiet, quiet)
    assert not is_still(in_flight, quiet) and not is_still([], quiet)
    assert not is_still(in_flight, in_flight) and not is_still(busy, busy)
