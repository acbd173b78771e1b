"""Sizes, purges, and checking, repairing and removing a store."""
import random

import coppice
import pytest


def files_with(folder, text):
    return [path.name for path in folder.iterdir() if text in path.read_bytes()]


def test_a_tenant_is_measured_and_purged(tmp_path):
    with coppice.open(tmp_path, compression="none") as db:
        db.keep_history(1 << 30)  # So that no compaction can remove the secret first.
        users = db.keyspace("users")
        generator = random.Random(1)
        users.load((f"{tenant}/{number}", generator.randbytes(1000))
                   for tenant in "ab" for number in range(2000))
        assert users.approximate_size("a/") == pytest.approx(2e6, rel=0.1)
        assert users.approximate_size(start="a/", stop="c") == users.approximate_size()
        assert db.approximate_size() == 0
        secret = users["a/7"][:20]
        with users.batch() as batch:
            batch.delete_prefix("a/")
            assert batch.count() == 1 and batch.size_bytes() > 0
        db.purge("a/")
        users.purge(start="c")
        assert files_with(tmp_path, secret)
        users.purge("a/")
        assert not files_with(tmp_path, secret)
        assert users.approximate_size(prefix="a/") == 0 and len(users) == 2000


def test_a_flush_shows_in_the_statistics(trees):
    assert trees.stats().memtable_changes == len(trees)
    trees.flush()
    trees.wait_for_compactions()
    stats = trees.stats()
    assert (stats.memtable_changes, stats.runs, stats.background_error) == (0, 1, None)
    assert stats.segment_bytes_written >= stats.segment_bytes > 0 < stats.raw_bytes_written


def test_damage_is_found_and_repaired_and_the_store_destroyed(tmp_path):
    path = tmp_path / "db"
    with coppice.open(path, compression="none") as db:
        db.load({f"{number:04}": f"value {number}" for number in range(2000)})
        steps = []
        report = coppice.verify(path, progress=lambda done, total: steps.append(done))
        assert (report.problems, report.segments) == ((), 1) and steps
        for call in (coppice.repair, coppice.destroy):
            with pytest.raises(coppice.LockedError):
                call(path)
    assert not coppice.repair(path).repaired
    segment, = path.glob("*.seg")
    segment.write_bytes(segment.read_bytes().replace(b"value 1000", b"VALUE 1000"))
    with pytest.raises(coppice.DataLossError, match=segment.name) as raised:
        coppice.verify(path)
    assert len(raised.value.report.problems) == 1
    report = coppice.repair(path)
    assert report.repaired and report.notes and report.set_aside == str(path / "set-aside-1")
    assert coppice.verify(path).problems == ()
    assert not coppice.destroy_if_empty(path)
    coppice.destroy(path)
    assert not path.exists()
    with pytest.raises(coppice.NotFoundError):
        coppice.verify(path)
