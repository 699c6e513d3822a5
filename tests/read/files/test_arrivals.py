import itertools
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lsm_spark.read.files import arrivals
from lsm_spark.read.files.arrivals import Ledger, sort_out
from lsm_spark.runtime.filesystem import File

NAMES = st.sampled_from(["/a", "/b", "/done/a", "/latest", "/latest.1"])
STEPS = st.tuples(
    st.sampled_from(["write", "move", "copy", "grow", "delete", "look"]), NAMES, NAMES
)


def look(disk, ledger):
    listing = {File(path, len(content)): time for path, (content, time) in disk.items()}
    found = sort_out(listing, ledger, lambda file: disk[file.path][0])
    return found, ledger.with_seen([*found.new, *found.others], listing)


@pytest.mark.parametrize("head_bytes", [6, 2**16])
@given(steps=st.lists(STEPS, max_size=25))
def test_a_row_is_read_once_or_its_file_is_warned_of(head_bytes, steps):
    disk, clock, ledger, read, excused = {}, itertools.count(1), Ledger(), Counter(), set()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(arrivals, "HEAD_BYTES", head_bytes)
        for step, one, other in [*steps, ("look", "", "")]:
            now = next(clock)
            if step == "write" or (step == "grow" and one in disk):
                disk[one] = (disk[one][0] if step == "grow" else b"") + b"%03d\n" % now, now
            elif step in ("move", "copy") and one in disk:
                disk[other] = (disk.pop(one) if step == "move" else disk[one])[0], now
            elif step == "delete":
                disk.pop(one, None)
            elif step == "look":
                found, ledger = look(disk, ledger)
                read.update(row for each in found.new for row in disk[each.path][0].split())
                excused |= {row for w in found.warnings for row in disk[w.split()[0]][0].split()}
                assert {row for content, _ in disk.values() for row in content.split()} <= {
                    *read,
                    *excused,
                }
                assert set(read.values()) <= {1}


def test_a_file_is_read_once_however_old_it_is_and_however_many_there_are(monkeypatch):
    monkeypatch.setattr(arrivals, "REMEMBERED", 10)
    disk = {f"/{n}": (b"%03d" % n, n + 2) for n in range(50)}
    _, ledger = look(disk, Ledger())
    found, ledger = look(disk | {"/moved in": (b"old", 1)}, ledger)
    assert [each.path for each in found.new] == ["/moved in"]
    assert len(look({}, ledger)[1].seen) == 10


def test_what_format_3_forgot_is_warned_of_once_and_not_read_again():
    disk = {"/a": (b"a", 1), "/b": (b"b", 9)}
    found, ledger = look(disk, Ledger(forgotten=5))
    assert [each.path for each in found.new] == ["/b"]
    assert found.warnings[0].startswith("1 file(s), such as /a,")
    found, _ = look(disk | {"/c": (b"c", 2)}, ledger)
    assert ([each.path for each in found.new], found.warnings) == (["/c"], [])
