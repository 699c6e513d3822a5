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
    return found, ledger.with_seen([*found.new, *found.others])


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


def test_the_ledger_is_bounded_and_what_it_forgets_stays_read(monkeypatch):
    monkeypatch.setattr(arrivals, "REMEMBERED", 10)
    disk = {f"/{n}": (b"%03d" % n, n + 1) for n in range(50)}
    _, ledger = look(disk, Ledger())
    assert len(ledger.seen) == 10
    found, _ = look(disk | {"/new": (b"new", 60)}, ledger)
    assert [each.path for each in found.new] == ["/new"]
