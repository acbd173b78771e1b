"""The history, following it, and replicas."""
import dataclasses
import datetime
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import time

import coppice
import pytest
from coppice import Change

PATIENCE = 60  # In seconds. Only a test that fails waits so long.
YEAR_2100 = 4_102_444_800
LARGE_LOAD = [(b"%04d" % number, b"x" * 1000) for number in range(2500)]


@pytest.fixture
def source(db):
    db.keep_history(64 << 20)
    return db


@pytest.fixture
def replica(tmp_path):
    with coppice.open(tmp_path / "replica") as store:
        yield store


def contents(db):
    tables = {b"": db, **{name: db.keyspace(name) for name in db.keyspaces()}}
    return db.position(), {
        name: [(key, value, table.expiry_of(key)) for key, value in table.items()]
        for name, table in tables.items()}


def catch_up(replica, source):
    for commit in source.changes(replica.position()):
        replica.apply(commit)


def write_every_kind(db):
    """Yields the changes of each commit, once it is made."""
    db.put(b"\xff\0", b"\xfe")
    yield [Change("put", key=b"\xff\0", value=b"\xfe")]
    db.put("lease", "", expires_at=YEAR_2100)
    yield [Change("put", key=b"lease", expires_ms=YEAR_2100 * 1000)]
    db.increment("n", 5)
    yield [Change("put", key=b"n", value=b"5")]
    db["long"] = "hazel " * 20000
    yield [Change("put", key=b"long", value=b"hazel " * 20000)]
    db.append("long", "nut")
    yield [Change("append", key=b"long", value=b"nut", offset=120000)]
    users = db.keyspace("users")
    yield [Change("create_keyspace", b"users")]
    with db.batch() as batch:
        batch.delete("n")
        batch.keyspace(users).put("ann", "1")
        batch.delete_prefix("p")
    yield [Change("delete", key=b"n"), Change("put", b"users", b"ann", b"1"),
           Change("delete_range", key=b"p", end=b"q")]
    users.clear()
    yield [Change("delete_range", b"users")]
    db.keyspace("users").load({"b": "2", "a": "1"}, expires_at=YEAR_2100)
    yield [Change("put", b"users", b"a", b"1", YEAR_2100 * 1000),
           Change("put", b"users", b"b", b"2", YEAR_2100 * 1000)]
    db.drop_keyspace("users")
    yield [Change("drop_keyspace", b"users")]


def test_a_store_keeps_no_history_until_it_is_told_to(db, tmp_path):
    db["before"] = ""
    assert db.stats().history_limit == 0
    for since in [None, db.position()]:
        with pytest.raises(coppice.OutOfRangeError, match="keeps no history"):
            db.changes(since)
    db.keep_history(1 << 20)
    db["after"] = ""
    db.close()
    with coppice.open(tmp_path / "db", read_only=True) as reader:
        assert reader.stats().history_limit == 1 << 20
        assert list(reader.changes(reader.oldest_position())) == list(reader.changes())
        assert [commit.changes for commit in reader.changes()] == [(Change("put", key=b"after"),)]


def test_every_commit_is_delivered_once_and_in_order(source):
    positions, expected = [source.position()], []
    for changes in write_every_kind(source):
        expected.append((positions[-1], source.position(), tuple(changes)))
        positions.append(source.position())
    for _ in range(2):
        for index, position in enumerate(positions):
            assert [(commit.previous, commit.position, commit.changes)
                    for commit in source.changes(position)] == expected[index:]
        source.compact()


def test_what_changes_nothing_is_no_commit(source):
    source["k"] = "v"
    position = source.position()
    source.compare_and_swap("k", "other", "new")
    source.transaction().rollback()
    source.batch().commit()
    source.load({})
    source.set_substring_index(keys=True)
    source.compact()
    assert source.position() == position and list(source.changes(position)) == []


def test_a_snapshot_and_the_changes_since_add_up(source):
    source["a"] = "1"
    with source.snapshot() as snapshot:
        source.keyspace("users")["b"] = "2"
        assert snapshot.keyspace("users").position() == snapshot.position() != source.position()
        assert [commit.changes[0].kind for commit in source.changes(snapshot.position())] == [
            "create_keyspace", "put"]
    with pytest.raises(coppice.StateError):
        snapshot.position()


def test_a_replica_equals_its_source_at_every_position(source, replica):
    feed_from = source.position()
    for _ in write_every_kind(source):
        commit, = source.changes(feed_from)
        replica.apply(pickle.loads(pickle.dumps(commit)), sync=True)
        assert contents(replica) == contents(source)
        feed_from = replica.position()
    for commit in source.changes():
        replica.apply(commit)
    assert contents(replica) == contents(source)


def test_a_checkpoint_and_a_restored_backup_start_at_the_position_of_their_source(trees, tmp_path):
    trees.keep_history(1 << 20)
    trees.checkpoint(tmp_path / "checkpoint")
    trees.backup(tmp_path / "backups")
    coppice.restore(tmp_path / "backups", tmp_path / "restored")
    start = trees.position()
    del trees["oak"]
    for name in ["checkpoint", "restored"]:
        with coppice.open(tmp_path / name) as copy:
            assert copy.position() == start
            catch_up(copy, trees)
            assert contents(copy) == contents(trees)


def test_a_load_comes_in_parts_and_happens_with_the_last(source, replica):
    source.load(LARGE_LOAD)
    parts = list(source.changes())
    assert len(parts) > 2
    assert [(part.is_load, part.part, part.is_last_part, part.position) for part in parts] == [
        (True, index, index == len(parts) - 1, source.position()) for index in range(len(parts))]
    assert [(change.key, change.value) for part in parts for change in part.changes] == LARGE_LOAD

    replica.apply(parts[0])
    with pytest.raises(coppice.StateError, match="does not follow"):
        replica.apply(parts[2])
    for part in parts:
        assert replica == {}
        replica.apply(part)
    assert contents(replica) == contents(source)


def test_a_replica_that_is_closed_amid_a_load_resumes(source, replica, tmp_path):
    source["k"] = "v"
    source.load(LARGE_LOAD)
    for commit in list(source.changes())[:-1]:
        replica.apply(commit)
    replica.close()
    with coppice.open(tmp_path / "replica") as reopened:
        assert reopened == {"k": "v"}
        catch_up(reopened, source)
        assert contents(reopened) == contents(source)


def test_a_deadline_may_have_come_before_its_commit_is_applied(tmp_path):
    early, late = coppice.ManualClock(), coppice.ManualClock()
    late.advance(3600)
    with coppice.open(tmp_path / "a", clock=early) as source, \
            coppice.open(tmp_path / "b", clock=late) as replica:
        source.keep_history(1 << 20)
        source["k"] = "lasting"
        source.put("k", "x" * 100000, ttl=60)
        source.append("k", "y")
        for commit in source.changes():
            replica.apply(commit)
        assert replica == {} and replica.position() == source.position()


def test_a_commit_that_does_not_fit_is_refused(source, replica):
    source.update(a="1", b="2", c="3")
    first, second, third = source.changes()
    replica.apply(first)
    with pytest.raises(coppice.StateError, match="commits are missing"):
        replica.apply(third)
    replica["own"] = ""
    for commit in [second, third]:
        with pytest.raises(coppice.StateError, match="something else has written"):
            replica.apply(commit)
    assert replica == {"a": "1", "own": ""}


@pytest.mark.parametrize("fields", [
    {"position": "12"}, {"previous": ""}, {"changes": ()}, {"changes": (Change("put"),) * 2},
    {"changes": (Change("swap"),)}, {"changes": (Change("put", key=b"k" * 65536),)},
    {"changes": (Change("put", expires_ms=-1),)}, {"changes": (Change("put", expires_ms=2**63),)},
    {"changes": (Change("append", offset=-1),)}, {"part": 1}, {"part": -1},
    {"is_last_part": False},
], ids=lambda fields: next(iter(fields)))
def test_a_commit_that_no_store_has_made_is_refused(source, replica, fields):
    source["k"] = "v"
    commit, = source.changes()
    with pytest.raises(coppice.InvalidArgumentError):
        replica.apply(dataclasses.replace(commit, **fields))
    assert replica == {}
    replica.apply(commit)
    assert replica == {"k": "v"}


def test_bad_arguments_are_refused_at_the_call(source):
    for call in [lambda: source.keep_history(-1), lambda: source.keep_history(2**64),
                 lambda: source.changes("12"), lambda: source.changes(""),
                 lambda: source.changes("\udcff"), lambda: source.changes(wait=-1),
                 lambda: source.changes(wait=math.nan)]:
        with pytest.raises(coppice.InvalidArgumentError):
            call()
    for name, call in [("float", lambda: source.keep_history(1e6)),
                       ("since", lambda: source.changes(0)),
                       ("wait", lambda: source.changes(wait=None)),
                       ("Commit", lambda: source.apply({"changes": []}))]:
        with pytest.raises(TypeError, match=name):
            call()


def test_a_position_that_the_history_lacks_is_out_of_range(source, replica, tmp_path):
    def expect_lack(position, reason):
        with pytest.raises(coppice.OutOfRangeError, match=reason):
            source.changes(position)

    first = source.position()
    expect_lack(replica.position(), "another store's")
    source.checkpoint(tmp_path / "copy")
    with coppice.open(tmp_path / "copy") as copy:
        copy["k"] = source["k"] = "v"
        expect_lack(copy.position(), "went its own way")
    overtaken = source.changes(first)
    source.keep_history(1)
    for _ in range(3):
        source.increment("n")
        source.compact()
    expect_lack(first, "older than")
    with pytest.raises(coppice.OutOfRangeError):
        list(overtaken)


def test_a_closed_or_read_only_store_refuses(source, tmp_path):
    source["k"] = "v"
    commit, = source.changes()
    feed = source.changes()
    source.close()
    with coppice.open(tmp_path / "db", read_only=True) as reader:
        for call in [source.position, source.changes, lambda: source.changes(commit.previous),
                     lambda: next(feed), lambda: source.apply(commit),
                     lambda: source.keep_history(1), lambda: reader.apply(commit),
                     lambda: reader.keep_history(1)]:
            with pytest.raises(coppice.StateError):
                call()


@pytest.mark.parametrize("wait", [0.02, datetime.timedelta(milliseconds=20)])
def test_the_changes_end_once_none_has_come_for_the_wait(source, wait):
    source["k"] = "v"
    start = time.monotonic()
    assert len(list(source.changes(wait=wait))) == 1
    assert time.monotonic() - start >= 0.02


@pytest.mark.parametrize("shared", [False, True])
def test_a_reader_follows_a_writer_in_another_process(source, tmp_path, shared):
    script = f"""if True:
        import coppice, sys
        with coppice.open(sys.argv[1], shared={shared}) as db:
            for line in sys.stdin:
                if db.increment("n") % 3 == 0:
                    db.compact()
    """
    source.close()
    with coppice.open(tmp_path / "db", read_only=True) as reader, subprocess.Popen(
            [sys.executable, "-c", script, tmp_path / "db"], stdin=subprocess.PIPE,
            bufsize=0) as writer:
        feed = reader.changes(wait=PATIENCE)
        for number in range(1, 11):
            writer.stdin.write(b"\n")
            assert next(feed).changes == (Change("put", key=b"n", value=b"%d" % number),)
    assert writer.returncode == 0


def test_ctrl_c_ends_the_wait(source):
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    sender = threading.Timer(0.05, os.kill, [os.getpid(), signal.SIGINT])
    position, start = source.position(), time.monotonic()
    try:
        with pytest.raises(KeyboardInterrupt):
            sender.start()
            list(source.changes(position, wait=PATIENCE))
    finally:
        sender.join()
        signal.signal(signal.SIGINT, previous)
    assert time.monotonic() - start < PATIENCE
    source["k"] = "v"
    assert len(list(source.changes(position))) == 1


def test_closing_the_store_ends_the_wait(source):
    feed = source.changes(wait=math.inf)
    closer = threading.Timer(0.02, source.close)
    closer.start()
    with pytest.raises(coppice.StateError):
        next(feed)
    closer.join()
