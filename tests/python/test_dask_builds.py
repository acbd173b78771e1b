"""What a build keeps, and when it leaves the earlier data set alone. No cluster is needed."""
import itertools
import os
import stat
import time

import coppice
import coppice.dask
import dask
import dask.bag
import pytest

GOOD = [(b"ash", b"key"), (b"oak", b"acorn")]


@pytest.fixture(autouse=True)
def in_this_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture
def path(tmp_path):
    coppice.dask.build(dask.bag.from_sequence(GOOD), tmp_path / "set", shards=2).close()
    return tmp_path / "set"


def pairs_at(path):
    with coppice.dask.open(path) as dataset:
        return dataset.scan().compute()


def bag_from(*readers):
    return dask.bag.from_delayed([dask.delayed(reader)() for reader in readers])


def reader_of(count, at_a_time=None):
    source = ((str(i), "") for i in range(count))
    return lambda: list(itertools.islice(source, at_a_time))


@pytest.mark.parametrize("make", [
    lambda: bag_from(reader_of(100)),
    lambda: bag_from(lambda: GOOD, lambda: [], reader_of(1)),
    lambda: bag_from(reader_of(100, at_a_time=60)),
    lambda: bag_from(reader_of(1000, at_a_time=60)),
], ids=["whole", "one partition", "the rest", "as many again"])
def test_a_bag_that_can_be_read_only_once_is_an_error_and_the_set_stays(path, make):
    before = sorted(os.listdir(path))
    with pytest.raises(coppice.InvalidArgumentError, match="persist"):
        coppice.dask.build(make(), path, shards=2)
    assert pairs_at(path) == GOOD and sorted(os.listdir(path)) == before


def test_a_bag_that_has_been_used_up_does_not_empty_the_set(path):
    bag = bag_from(reader_of(100))
    assert bag.count().compute() == 100
    with pytest.raises(coppice.InvalidArgumentError, match="from_sequence"):
        coppice.dask.build(bag, path)
    assert pairs_at(path) == GOOD
    for empty in [dask.bag.from_sequence([]), bag]:
        assert len(coppice.dask.build(empty, path, shards=1)) == 0


def test_a_persisted_bag_and_one_whose_values_vary_are_built(path):
    assert len(coppice.dask.build(bag_from(reader_of(100)).persist(), path, shards=2)) == 100
    turns = itertools.count()
    assert len(coppice.dask.build(bag_from(lambda: [("k", str(next(turns)))]), path, 1)) == 1


def test_a_build_keeps_deadlines(tmp_path):
    later = int(time.time()) + 10**6
    with coppice.open(tmp_path / "db") as db:
        db["lasting"] = ""
        db.put("later", "", expires_at=later)
        dataset = coppice.dask.build(dask.bag.from_sequence(db.items()), tmp_path / "set", shards=1)
        rebuilt = coppice.dask.build(dataset.scan(), tmp_path / "again", shards=2)
        back = db.keyspace("back")
        back.load(rebuilt.scan())
        assert [back.expiry_of(key) for key in back] == [None, later]
    assert len(dataset) == len(rebuilt) == 2


def test_the_length_of_a_set_leaves_out_what_has_expired_since_its_build(tmp_path, monkeypatch):
    clock = coppice.ManualClock(1_800_000_000)
    monkeypatch.setitem(coppice.open.__kwdefaults__, "clock", clock)
    with coppice.open(tmp_path / "db") as db:
        db["lasting"] = ""
        db.put("brief", "", ttl=60)
        coppice.dask.build(dask.bag.from_sequence(db.items()), tmp_path / "set", shards=2).close()
    with coppice.dask.open(tmp_path / "set") as dataset:
        assert len(dataset) == 2
        clock.advance(60)
        assert len(dataset) == dataset.count() == 1 and dataset.get("brief") is None


@pytest.mark.parametrize("umask, folder_mode", [(0o022, 0o700), (0o077, 0o755)])
def test_a_rebuild_is_as_open_as_the_set_that_it_replaces(path, umask, folder_mode):
    for shard in path.glob("shard-*"):
        shard.chmod(folder_mode)
    (path / "SHARDS.json").chmod(folder_mode & 0o666)
    usual = os.umask(umask)
    try:
        rebuilt = coppice.dask.build(dask.bag.from_sequence(GOOD), path, shards=3)
    finally:
        os.umask(usual)
    assert [stat.S_IMODE(each.stat().st_mode) for each in rebuilt.shard_paths] == [folder_mode] * 3
    assert stat.S_IMODE((path / "SHARDS.json").stat().st_mode) == folder_mode & 0o666
