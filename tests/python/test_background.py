"""Events, statistics, owed compaction and unmapped reading."""
import contextlib
import os
import pathlib
import random
import shutil

import coppice
import pytest


def test_stats_show_the_cache(tmp_path):
    with coppice.open(tmp_path) as db:
        db.load((b"%04d" % i, b"value") for i in range(5000))
        for _ in range(4):
            assert len(list(db.items())) == 5000
        stats = db.stats()
        assert stats.cache_bytes > 45_000 and stats.cache_hits > 100 and stats.cache_misses > 100


def test_events_and_stats_follow_a_compaction(tmp_path):
    with coppice.open(tmp_path) as db:
        db.load((b"%04d" % i, random.Random(i).randbytes(50_000)) for i in range(100))
        before = db.stats()
        assert before.runs == 1 and before.segment_bytes > 5_000_000 and not db.events()
        with db.snapshot():
            for i in range(90):
                db.delete(b"%04d" % i)
            db.wait_for_compactions()
            after = db.stats()
        assert after.segment_bytes < 600_000 and after.compaction_owed_bytes == 0
        assert after.pinned_segment_bytes == before.segment_bytes
        flush, compaction = db.events()
        assert flush.kind == "flush" and flush.seconds > 0
        assert (compaction.kind, compaction.reason) == ("compaction", "space")
        assert compaction.written_bytes == after.segment_bytes
        assert not db.events()
    with pytest.raises(coppice.StateError):
        db.events()


def test_a_file_that_is_cut_short_raises_when_nothing_is_mapped(tmp_path):
    with coppice.open(tmp_path, file_access="read") as db:
        db.load((b"%06d" % i, b"value") for i in range(50_000))
        db["logged"] = "too"
        assert db["049999"] == b"value"
        assert str(tmp_path) not in pathlib.Path("/proc/self/maps").read_text()
        (segment,) = tmp_path.glob("*.seg")
        os.truncate(segment, 100)
        with pytest.raises(coppice.DataLossError, match=segment.name):
            db.get("025000")
    with pytest.raises(coppice.InvalidArgumentError, match="file_access"):
        coppice.open(tmp_path, file_access="mmap")


def test_a_background_error_shows_in_the_stats(tmp_path):
    with coppice.open(tmp_path, compression="none") as db:
        db.load((b"%04d" % i, b"value %d" % i) for i in range(2000))
    (segment,) = tmp_path.glob("*.seg")
    segment.write_bytes(segment.read_bytes().replace(b"value 900", b"VALUE 900"))
    with coppice.open(tmp_path) as db:
        assert db.stats().background_error is None
        db.update((b"%04d" % i, "") for i in range(0, 2000, 2))
        with pytest.raises(coppice.DataLossError):
            db.compact()
        assert segment.name in db.stats().background_error
        with contextlib.suppress(coppice.DataLossError):
            db.close()


def test_stats_tell_of_log_records_that_were_set_aside(tmp_path):
    with coppice.open(tmp_path / "db") as db:
        for number in range(200):
            db[f"record {number}"] = "value"
        shutil.copytree(tmp_path / "db", tmp_path / "torn")
        assert db.stats().set_aside is None
    with (tmp_path / "torn/000001.log").open("r+b") as log:
        log.seek(512)
        log.write(bytes(512))
    with coppice.open(tmp_path / "torn") as db:
        assert 100 < db.stats().dropped_log_records < 200 - len(db)
        assert db.stats().set_aside == str(tmp_path / "torn/set-aside-1")
