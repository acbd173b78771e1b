"""A Python program written against release 0.1, which uses every public name and argument.

Every later build must pass it unchanged.
"""
import collections.abc
import errno
import inspect
import json
import os
import pickle
import re

import coppice
import coppice.dask
import dask
import dask.bag
import pytest

TREES = {
    b"ash": b"key", b"haw": b"berry", b"hazel": b"nut", b"hazelnut": b"", b"oak": b"acorn",
    "é".encode(): b"Accent",
}
QUERIES = [
    ({}, "ash haw hazel hazelnut oak é"),
    ({"prefix": "haz"}, "hazel hazelnut"),
    ({"start": "haw", "stop": b"hazelnut"}, "haw hazel"),
    ({"glob": "h*l"}, "hazel"),
    ({"glob": "?"}, "é"),
    ({"glob": "??", "bytewise": True}, "é"),
    ({"regex": "a.."}, "ash"),
    ({"regex": "É|OAK"}, ""),
    ({"regex": "É|OAK", "ignore_case": True}, "oak é"),
    ({"fuzzy": "hazl"}, "hazel"),
    ({"fuzzy": "hazle"}, ""),
    ({"fuzzy": "hazle", "edits": 2}, "hazel"),
    ({"contains": "zel"}, "hazel hazelnut"),
    ({"contains": ["sh", b"ak"]}, "ash oak"),
    ({"value_contains": "rr"}, "haw"),
    ({"value_contains": ("ey", "ut")}, "ash hazel"),
    ({"value_regex": "c+[eo]"}, "oak é"),
    ({"value_regex": "^ac", "ignore_case": True}, "oak é"),
    ({"prefix": "h", "reverse": True, "limit": 2}, "hazelnut hazel"),
    ({"limit": 0}, ""),
    ({"prefix": None, "start": None, "stop": None, "glob": None, "regex": None, "fuzzy": None,
      "edits": 1, "contains": None, "value_contains": None, "value_regex": None,
      "ignore_case": False, "bytewise": False, "reverse": False, "limit": None},
     "ash haw hazel hazelnut oak é"),
]


def pairs_of(keys):
    return [(key, TREES[key]) for key in keys.encode().split()]


@pytest.fixture
def db(tmp_path):
    with coppice.open(tmp_path / "db") as store:
        store.update(TREES)
        yield store


@pytest.fixture(params=["store", "snapshot"])
def reader(request, db):
    return db if request.param == "store" else db.snapshot()


@pytest.fixture
def dataset(tmp_path):
    with dask.config.set(scheduler="synchronous"):
        bag = dask.bag.from_sequence([("oak", "overwritten"), *TREES.items()], npartitions=2)
        with coppice.dask.build(bag, tmp_path / "set", 3) as built:
            yield built


def test_names():
    assert set(coppice.__all__) >= {
        "AlreadyExistsError", "Batch", "DataLossError", "DiskError", "Error",
        "InvalidArgumentError", "LockedError", "NewerFormatError", "NotFoundError", "Reader",
        "Snapshot", "StateError", "Store", "open",
    }
    assert set(coppice.dask.__all__) >= {"Dataset", "build", "open"}
    assert re.match(r"\d+\.\d+\.\d+", coppice.__version__)


@pytest.mark.parametrize("kind, base", [
    (coppice.InvalidArgumentError, ValueError), (coppice.StateError, ValueError),
    (coppice.NotFoundError, FileNotFoundError), (coppice.AlreadyExistsError, FileExistsError),
    (coppice.LockedError, OSError), (coppice.DiskError, OSError),
    (coppice.DataLossError, Exception), (coppice.NewerFormatError, Exception),
])
def test_exceptions_keep_their_bases(kind, base):
    assert issubclass(kind, coppice.Error) and issubclass(kind, base)


@pytest.mark.parametrize("function, defaults", [
    (coppice.open, {"read_only": False, "create_if_missing": True, "error_if_exists": False,
                    "memory_budget": 128 << 20, "compression": "auto", "bloom_bits_per_key": 10}),
    (coppice.dask.build, {"shards": 8, "memory_budget": 128 << 20}),
])
def test_defaults_that_results_do_not_show(function, defaults):
    parameters = inspect.signature(function).parameters
    assert {name: parameters[name].default for name in defaults} == defaults


def test_opening(tmp_path):
    path = tmp_path / "db"
    with pytest.raises(coppice.NotFoundError) as missing:
        coppice.open(path, create_if_missing=False)
    assert missing.value.errno == errno.ENOENT
    for bad in [{"memory_budget": 1}, {"compression": "?"}, {"bloom_bits_per_key": -1}]:
        with pytest.raises(coppice.InvalidArgumentError):
            coppice.open(path, **bad)

    db = coppice.open(path=path, read_only=False, create_if_missing=True, error_if_exists=True,
                      memory_budget=4 << 20, compression="auto", bloom_bits_per_key=2.5)
    assert isinstance(db, coppice.Store) and not db.closed
    with pytest.raises(coppice.LockedError) as locked:
        coppice.open(str(path))
    assert locked.value.errno == errno.EAGAIN
    with coppice.open(os.fsencode(path), True) as follower:
        db["a"] = "1"
        assert not follower
        follower.refresh()
        assert dict(follower) == {b"a": b"1"}
        with pytest.raises(coppice.StateError):
            follower["a"] = "2"
    db.close()
    db.close()
    assert db.closed and follower.closed
    with pytest.raises(coppice.StateError):
        db.get("a")
    with pytest.raises(coppice.AlreadyExistsError) as exists:
        coppice.open(path, error_if_exists=True)
    assert exists.value.errno == errno.EEXIST


@pytest.mark.parametrize("compression", ["auto", "none", "huffman", "lzw"])
def test_loading_and_compacting(tmp_path, compression):
    with coppice.open(tmp_path, compression=compression) as db:
        assert db.load(TREES) == 6
        assert db.load(pairs=iter([("yew", "first"), ("elm", "samara"), ("yew", "last")])) == 2
        db.compact()
    with coppice.open(tmp_path, read_only=True) as db:
        assert dict(db.items()) == {**TREES, b"elm": b"samara", b"yew": b"last"}


def test_a_reader_is_a_mapping(reader):
    assert isinstance(reader, coppice.Reader) and isinstance(reader, collections.abc.Mapping)
    assert reader == TREES and len(reader) == 6 and reader
    assert list(reader) == list(reader.keys()) == list(TREES)
    assert list(reversed(reader)) == list(reversed(TREES))
    assert list(reader.items()) == list(TREES.items())
    assert list(reader.values()) == list(TREES.values())
    for key in ["oak", b"oak", bytearray(b"oak"), memoryview(b"oak")]:
        assert key in reader and reader[key] == reader.get(key) == b"acorn"
    assert "yew" not in reader and reader.get("yew") is None
    assert reader.get("yew", 7) == reader.get(key="yew", default=7) == 7
    with pytest.raises(KeyError):
        reader["yew"]
    assert reader.longest_prefix("hazels") == (b"hazel", b"nut")
    assert reader.longest_prefix(text="haze") is None


@pytest.mark.parametrize("query, keys", QUERIES)
def test_searching(reader, query, keys):
    assert list(reader.scan(**query)) == pairs_of(keys)
    assert reader.count(**query) == len(keys.split())


def test_a_scan_is_an_iterator_as_of_its_call(db):
    scan = db.scan("haz")
    del db["hazel"]
    assert next(scan) == (b"hazel", b"nut") and db.count("haz") == 1
    with pytest.raises(coppice.InvalidArgumentError):
        db.scan(regex="(")


def test_a_store_is_a_mutable_mapping(db):
    assert isinstance(db, collections.abc.MutableMapping)
    db[b"\0\xff"] = bytearray(b"\xff\0")
    assert db.pop(b"\0\xff") == b"\xff\0" and db.pop("yew", None) is None
    assert db.pop(key="yew", default=7) == 7
    assert db.setdefault("yew", b"aril") == db.setdefault(key="yew", default=b"cone") == b"aril"
    db.update([("elm", "samara")], lime="nutlet")
    assert db["elm"] == b"samara" and db["lime"] == b"nutlet"
    assert db.popitem() == (b"ash", b"key") and "ash" not in db
    del db["oak"]
    for remove in [db.pop, db.__delitem__]:
        with pytest.raises(KeyError):
            remove("oak")
    db.clear()
    assert len(db) == 0


def test_putting_and_deleting(db):
    db.put("elm", "samara")
    db.put(key="yew", value="aril", sync=True)
    db.delete("ash")
    db.delete(key="haw", sync=True)
    db.delete("never there")
    db.sync()
    assert list(db) == "elm hazel hazelnut oak yew é".encode().split()
    with pytest.raises(TypeError):
        db.put("number", None)


def test_batches(db):
    with db.batch() as batch:
        assert isinstance(batch, coppice.Batch)
        batch.put("elm", "samara")
        batch["yew"] = "aril"
        batch.delete("ash")
        del batch["haw"]
        batch.delete_prefix("hazeln")
        batch.delete_range("o", "p")
        batch.delete_range("z")
        assert db == TREES
    assert list(db) == [b"elm", b"hazel", b"yew"]

    with pytest.raises(ZeroDivisionError), db.batch() as batch:
        batch.delete("elm")
        raise ZeroDivisionError
    assert "elm" in db

    batch = db.batch(sync=True)
    batch.put(key="ash", value="key")
    batch.delete(key="elm")
    batch.delete_prefix(prefix="h")
    batch.delete_range(start="y", stop=None)
    batch.commit()
    assert list(db) == [b"ash"]
    with pytest.raises(coppice.StateError):
        batch.commit()


def test_snapshots(db):
    with db.snapshot() as before:
        db.clear()
        assert isinstance(before, coppice.Snapshot) and before == TREES and not before.closed
    after = db.snapshot()
    assert not after
    after.close()
    assert before.closed and after.closed
    with pytest.raises(coppice.StateError):
        before.get("oak")


def test_checkpoints(db, tmp_path):
    copy = tmp_path / "copy"
    db.checkpoint(copy)
    with pytest.raises(coppice.AlreadyExistsError):
        db.checkpoint(path=str(copy))
    with coppice.open(copy) as opened:
        assert opened == TREES
    os.truncate(copy / "MANIFEST", 50)
    with pytest.raises(coppice.DataLossError):
        coppice.open(copy)


def test_searching_a_data_set(dataset):
    for query, keys in QUERIES:
        bag = dataset.scan(**query)
        assert isinstance(bag, dask.bag.Bag) and bag.compute() == pairs_of(keys)
        assert dataset.count(**query) == len(keys.split())
    assert dataset.scan("haz").count().compute() == dataset.count("haz") == 2


def test_reading_a_data_set(dataset):
    assert isinstance(dataset, coppice.dask.Dataset) and len(dataset) == 6
    assert dataset.get("oak") == b"acorn" and dataset.get("yew") is None
    assert dataset.get("yew", b"?") == dataset.get(key="yew", default=b"?") == b"?"
    assert dataset.get_many(["oak", "yew", b"ash"]) == [b"acorn", None, b"key"]
    assert dataset.get_many(keys=[]) == []
    assert dataset.longest_prefix("hazels") == (b"hazel", b"nut")
    assert dataset.longest_prefix(text="haze") is None
    with pickle.loads(pickle.dumps(dataset)) as copy:
        assert copy.get("haw") == b"berry"

    records = []
    assert len(dataset.shard_paths) == 3
    for path in dataset.shard_paths:
        with coppice.open(path, read_only=True) as shard:
            records += shard.items()
    assert records == list(TREES.items())
    dataset.close()
    with pytest.raises(coppice.StateError):
        dataset.get("oak")


def test_rebuilding_a_data_set(dataset, tmp_path):
    path = tmp_path / "set"
    bag = dask.bag.from_sequence([("yew", "aril")])
    coppice.dask.build(pairs=bag, path=str(path), shards=1, memory_budget=4 << 20).close()
    with coppice.dask.open(path=path) as rebuilt:
        assert rebuilt.scan().compute() == [(b"yew", b"aril")]
    assert dataset.get("oak") == b"acorn"

    with pytest.raises(coppice.NotFoundError):
        coppice.dask.open(tmp_path / "missing")
    (path / "SHARDS.json").write_text(json.dumps({"version": 1_000_000}))
    with pytest.raises(coppice.NewerFormatError):
        coppice.dask.open(path)
