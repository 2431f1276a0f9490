import json
import math
import zlib

import numpy as np
import pytest

from hilopt.errors import InputError, StorageError
from hilopt.measure.trace import Trace


def test_a_trace_is_a_copy_of_the_callers_buffer():
    buffer = np.zeros(2)
    trace = Trace([0, 1], {"y": buffer})
    buffer[0] = 5
    assert trace.signals["y"][0] == 0


@pytest.mark.parametrize(
    ("time", "signals", "message"),
    [
        ([0, 2, 1], {}, "falls from 2 to 1 at sample 3"),
        ([0, 1], {"y": [1]}, "1 values for 2 times"),
        ([0, 1], {"y": [1, math.inf]}, "infinite at sample 2"),
        ([0, 1], {"y": ["a", "b"]}, "other than real numbers"),
        ([0, 1], {"y": np.array([1j, 2])}, "other than real numbers"),
        (np.array([0, 1], "m8[ms]"), {}, "other than real numbers"),
        ([0, 1], {"y": [[1], [2]]}, "flat list"),
        ([0, 1], [1, 2], "by name"),
        ([0, 1], {3: [1, 2]}, "should be text"),
    ],
)
def test_bad_traces_are_refused(time, signals, message):
    with pytest.raises(InputError, match=message):
        Trace(time, signals)


@pytest.mark.parametrize("rows", [0, 1, 500])
def test_bytes_round_trip_bit_for_bit(rows):
    values = np.resize([0.1, -0.0, math.nan, 5e-324, 1.7e308], rows)
    trace = Trace(np.arange(rows) / 3, {"é\n": values, "u": values[::-1]})
    back = Trace.from_bytes(trace.to_bytes())
    assert back.time.tobytes() == trace.time.tobytes()
    assert [(n, x.tobytes()) for n, x in back.signals.items()] == [
        (n, x.tobytes()) for n, x in trace.signals.items()
    ]


def test_the_stored_format_is_as_documented():
    data = Trace([0, 1], {"y": [2, 3]}).to_bytes()
    header, _, body = zlib.decompress(data[5:]).partition(b"\n")
    assert data[:5] == b"HLTR\x01"
    assert json.loads(header) == {"rows": 2, "signals": ["y"]}
    assert np.frombuffer(body, "<f8").tolist() == [0, 1, 2, 3]


def test_damaged_and_newer_bytes_are_storage_errors():
    data = Trace([0, 1], {"y": [2, 3]}).to_bytes()
    for damaged in (b"", data[:-3], data[:12] + b"\xff" + data[13:]):
        with pytest.raises(StorageError, match="damaged"):
            Trace.from_bytes(damaged)
    with pytest.raises(StorageError, match="newer"):
        Trace.from_bytes(b"HLTR\x02" + data[5:])
