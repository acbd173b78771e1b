"""Pickling, copying, forking, and folders that vanish under a handle."""
import copy
import gc
import multiprocessing
import os
import pickle
import shutil
import signal
import subprocess
import sys
import traceback

import coppice
import coppice.dask
import dask.bag
import pytest
from coppice import _native

COPIERS = [copy.copy, copy.deepcopy] + [
    lambda thing, protocol=protocol: pickle.dumps(thing, protocol)
    for protocol in range(pickle.HIGHEST_PROTOCOL + 1)]


def in_child(work):
    """Returns the child's wait status, so that an abort or a hang fails only one test."""
    child = os.fork()
    if child == 0:
        try:
            signal.alarm(60)
            work()
            os._exit(0)
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(1)
    return os.waitpid(child, 0)[1]


def expect_refusal(thing, copiers=COPIERS):
    def attempt():
        for copier in copiers:
            with pytest.raises(TypeError, match="cannot pickle"):
                copier(thing)

    assert in_child(attempt) == 0, thing


def test_handles_cannot_be_pickled_or_copied(trees):
    for thing in [trees, trees.batch(), trees.scan(), iter(trees)]:
        expect_refusal(thing)
    for thing in [trees.snapshot(), trees.keys(), trees.items(), trees.values()]:
        expect_refusal(thing, COPIERS[1:])
    trees.close()
    expect_refusal(trees)


def test_no_native_object_can_be_pickled_or_copied(tmp_path):
    store = coppice.open(tmp_path)._store
    query = _native.Query(b"", None, None, None, None, False)
    options = _native.PatternOptions(0, False, False, False, False)
    _native.keep_history(store, 1)
    things = [store, store.reader(), _native.ChunkedCursor(store.reader(), query, False),
              _native.SteppedCursor(store.reader(), query), query, _native.Batch(),
              options, _native.Pattern.glob(b"*", options), _native.ManualClock(),
              _native.SuggestOptions(b"", None, True, True, True),
              _native.Transaction(store), store.open_keyspace(b"users", True),
              _native.changes_since(store, _native.oldest_position(store))]
    assert set(map(type, things)) == {
        each for each in vars(_native).values() if isinstance(each, type)} - {_native.ExpiringPair}
    for thing in things:
        expect_refusal(thing)


def test_a_copy_of_a_snapshot_is_a_second_handle(trees):
    with trees.snapshot() as first:
        del trees["oak"]
        second = copy.copy(first)
    assert second["oak"] == b"acorn"


@pytest.fixture
def dataset(tmp_path):
    pairs = dask.bag.from_sequence([(f"{i:03}", str(i)) for i in range(400)], npartitions=2)
    with dask.config.set(scheduler="threads"):
        with coppice.dask.build(pairs, tmp_path, shards=4) as built:
            yield built


def test_a_data_set_can_be_pickled_and_copied(dataset):
    assert dataset.get("007") == b"7"
    for copier in COPIERS:
        copied = copier(dataset)
        with pickle.loads(copied) if isinstance(copied, bytes) else copied as other:
            assert other.get("007") == b"7"
    assert dataset.get("007") == b"7"


@pytest.mark.parametrize("read, expected", [
    (lambda data: [data.get("007"), data.get("399")], [b"7", b"399"]),
    (lambda data: data.longest_prefix("0071"), (b"007", b"7")),
    (lambda data: data.get_many(["007", "399"]), [b"7", b"399"]),
    (lambda data: data.count(glob="*7"), 40),
    (lambda data: data.scan("007").compute(scheduler="synchronous"), [(b"007", b"7")]),
    (lambda data: data.scan("007", keys_only=True).compute(scheduler="synchronous"), [b"007"]),
], ids=["get", "longest_prefix", "get_many", "count", "scan", "keys"])
def test_a_data_set_is_readable_after_a_fork(dataset, read, expected):
    def check():
        assert read(dataset) == expected

    def child():
        check()
        assert in_child(check) == 0
        dataset.close()

    check()
    assert in_child(child) == 0
    assert in_child(dataset.close) == 0
    check()


def look_up(key):
    return inherited.get(key), inherited.keyspace("named")[key], inherited.events()


def test_a_pool_of_workers_reads_through_an_inherited_handle(tmp_path):
    global inherited
    with coppice.open(tmp_path) as db:
        db.load_keyspaces({"": {"a": "1"}, "named": {"a": "2", "b": "3"}})
    with coppice.open(tmp_path, read_only=True) as inherited:
        with multiprocessing.get_context("fork").Pool(2) as pool:
            assert pool.map(look_up, "ab") == [(b"1", b"2", []), (None, b"3", [])]
        assert inherited["a"] == b"1"


def test_a_store_made_where_one_was_removed_is_sound(tmp_path):
    path = tmp_path / "db"
    db = coppice.open(path)
    db["old"] = "1"
    shutil.rmtree(path)
    db = coppice.open(path)  # The old handle closes only after the new one has opened.
    gc.collect()
    with coppice.open(path, read_only=True) as reader:  # A write could cover up the damage.
        assert reader == {}
    db["new"] = "2"
    db.close()
    with coppice.open(path) as db:
        db.compact()
        assert db == {b"new": b"2"}


def test_a_store_whose_folder_is_gone_raises_where_it_promises_durability(tmp_path):
    db = coppice.open(tmp_path / "db")
    db["k"] = "v"
    shutil.rmtree(tmp_path / "db")
    for call in [lambda: db.put("k", "v", sync=True), db.sync, db.close]:
        with pytest.raises(coppice.StateError):
            call()
    assert db.closed


@pytest.mark.parametrize("ending", ["del db, held", "held.append(held); del db, held", "pass"])
def test_a_store_whose_folder_is_gone_is_collected_quietly(tmp_path, ending):
    script = f"""if True:
        import coppice, gc, shutil, sys
        db = coppice.open(sys.argv[1])
        db["k"] = "v"
        held = [db, db.snapshot(), db.scan(), db.batch()]
        shutil.rmtree(sys.argv[1])
        {ending}
        gc.collect()
    """
    result = subprocess.run([sys.executable, "-c", script, tmp_path / "db"], capture_output=True)
    assert (result.returncode, result.stderr) == (0, b"")
    assert not (tmp_path / "db").exists()
