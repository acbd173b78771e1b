"""A Python program written against release 0.2, which uses the names and arguments that it added.

Every later build must pass it unchanged.
"""
import datetime
import errno

import coppice
import coppice.dask
import dask
import dask.bag
import pytest

START = 1_800_000_000
TREES = {b"haw": b"berry", b"hazel": b"nut", b"hazelnut": b"kernel", b"oak": b"acorn"}


@pytest.fixture
def clock():
    return coppice.ManualClock(now=START)


@pytest.fixture
def db(tmp_path, clock):
    with coppice.open(tmp_path / "db", clock=clock) as store:
        yield store


@pytest.fixture(params=["store", "keyspace"])
def writer(request, db):
    return db if request.param == "store" else db.keyspace("table")


def test_names():
    assert set(coppice.__all__) >= {
        "AbortedError", "BackupInfo", "BatchScope", "Event", "Keyspace", "KeyspaceStats",
        "ManualClock", "Neighbor", "OutOfRangeError", "Stats", "Transaction", "TransactionScope",
        "Writer", "list_backups", "prune_backups", "restore", "verify_backups",
    }
    assert issubclass(coppice.AbortedError, coppice.Error)
    assert all(issubclass(coppice.OutOfRangeError, base) for base in [coppice.Error, OverflowError])


def test_a_transaction(writer):
    writer.update(TREES)
    with writer.transaction(sync=True) as txn:
        assert isinstance(txn, coppice.Transaction) and isinstance(txn, coppice.Reader)
        txn["ash"] = txn["oak"]
        txn.put(key="yew", value="aril")
        del txn["never there"]
        txn.delete(key="oak")
        txn.delete_prefix(prefix="hazel")
        txn.delete_range(start="haw", stop="hay")
        assert list(txn.scan()) == [(b"ash", b"acorn"), (b"yew", b"aril")] and writer == TREES
    assert list(writer) == [b"ash", b"yew"] and txn.closed
    for use in [lambda: txn.get("ash"), lambda: txn.put("ash", "")]:
        with pytest.raises(coppice.StateError):
            use()

    with pytest.raises(ZeroDivisionError), writer.transaction() as txn:
        del txn["ash"]
        raise ZeroDivisionError
    txn = writer.transaction()
    del txn["ash"]
    txn.rollback()
    txn.rollback()
    txn = writer.transaction()
    txn["count"] = str(len(txn))
    writer["elm"] = "samara"
    with pytest.raises(coppice.AbortedError):
        txn.commit()
    assert list(writer) == [b"ash", b"elm", b"yew"]


def test_transact(writer):
    seen = []

    def conflict_once(txn):
        seen.append(txn.get("n"))
        txn["done"] = ""
        if len(seen) == 1:
            writer.increment("n")
        return "result"

    assert writer.transact(conflict_once) == "result" and seen == [None, b"1"]
    seen.clear()
    with pytest.raises(coppice.AbortedError):
        writer.transact(function=conflict_once, sync=True, max_attempts=1)
    with pytest.raises(KeyError):
        writer.transact(lambda txn: (txn.delete("n"), txn["absent"]))
    assert writer == {b"done": b"", b"n": b"2"}


def test_changing_one_key(writer):
    assert isinstance(writer, coppice.Writer)
    assert writer.increment("n") == 1 and writer.increment(key="n", delta=-3, sync=True) == -2
    with pytest.raises(coppice.OutOfRangeError):
        writer.increment("n", -2**63)
    writer.append("text", "a")
    writer.append(key="text", suffix=b"b", sync=True)
    with pytest.raises(coppice.InvalidArgumentError):
        writer.increment("text")
    assert writer.compare_and_swap("owner", None, "me")
    assert not writer.compare_and_swap(key="owner", expected="you", desired=None, sync=True)
    assert writer == {b"n": b"-2", b"owner": b"me", b"text": b"ab"}


def test_keyspaces(db):
    with pytest.raises(coppice.NotFoundError):
        db.keyspace(name="users", create_if_missing=False)
    users, jobs = db.keyspace("users"), db.keyspace(b"jobs")
    assert isinstance(users, coppice.Keyspace) and users.name == b"users"
    assert db.keyspaces() == [b"jobs", b"users"]
    with db.batch() as batch:
        batch["ann"] = "default"
        assert isinstance(batch.keyspace(users), coppice.BatchScope)
        batch.keyspace(users)["ann"] = "1"
        batch.keyspace("jobs").put("7", "cut")
    with db.snapshot() as before:
        with db.transaction() as txn:
            assert isinstance(txn.keyspace(users), coppice.TransactionScope)
            txn.keyspace("users")["bob"] = txn.keyspace(jobs)["7"]
        assert users == {b"ann": b"1", b"bob": b"cut"} and db == {b"ann": b"default"}
        db.drop_keyspace(name="users")
        assert before.keyspace(users) == {b"ann": b"1"} and before.keyspace("jobs") == jobs
    assert not db.keyspace("users")
    with pytest.raises(coppice.StateError):
        users["ann"] = "2"
    db.close()
    assert jobs.closed


def test_deadlines(writer, clock):
    moment = datetime.datetime.fromtimestamp(START + 90, datetime.timezone.utc)
    writer.put("seconds", "", ttl=90)
    writer.put("timedelta", "", ttl=datetime.timedelta(minutes=1.5))
    writer.put("unix", "", expires_at=START + 90)
    writer.put("datetime", "", expires_at=moment)
    writer.load({"load": ""}, ttl=90)
    writer.increment("counter", ttl=90)
    writer.increment("counter", ttl=1000)
    writer.append("append", "", expires_at=moment)
    with writer.batch() as batch:
        batch.put("batch", "", ttl=90)
    writer.transact(lambda txn: txn.put("transaction", "", expires_at=moment))
    writer["renewed"] = ""
    assert writer.set_expiry("renewed", ttl=90, sync=True) and not writer.set_expiry("absent")
    assert [writer.expiry_of(key) for key in writer] == [START + 90] * 10

    writer.put("lasting", "", ttl=1)
    assert writer.set_expiry(key="lasting") and writer.expiry_of(key="lasting") is None
    writer.put("past", "", expires_at=START - 1)
    with pytest.raises(KeyError):
        writer.expiry_of("past")
    with writer.snapshot() as before:
        clock.advance(seconds=89.999)
        assert len(writer) == 11
        clock.now = START + 90
        assert list(writer) == [b"lasting"] and len(before) == 11 and clock.now == START + 90


def check_searches(reader):
    assert reader.nearest("hazew", 5) == [(b"hazel", b"nut", 1), (b"haw", b"berry", 2)]
    (near,) = reader.nearest(text="HAZLE", k=1, max_edits=1, complete=True, ignore_case=True,
                             bytewise=False, transpositions=True)
    assert isinstance(near, coppice.Neighbor)
    assert (near.key, near.value, near.edits) == (b"hazel", b"nut", 1)
    assert reader.count(fuzzy="hazle", transpositions=True) == 1
    assert reader.count(contains="zel", value_contains="ern") == 1
    assert reader.get_many(keys=["oak", "yew", b"haw"]) == [b"acorn", None, b"berry"]


@pytest.mark.parametrize("file_access", ["map", "read"])
def test_searching_with_and_without_the_index(tmp_path, file_access):
    with coppice.open(tmp_path, file_access=file_access) as db:
        db.load(TREES)
        check_searches(db)
        db.set_substring_index(keys=True, values=True)
        check_searches(db)
    with coppice.open(tmp_path) as db:
        assert db.stats().keys_indexed and db.stats().values_indexed
        db.set_substring_index()
        assert not db.stats().keys_indexed


def test_an_indexed_data_set(tmp_path):
    with dask.config.set(scheduler="synchronous"):
        bag = dask.bag.from_sequence(TREES.items(), npartitions=2)
        with coppice.dask.build(bag, tmp_path, 2, index_keys=True, index_values=True) as dataset:
            check_searches(dataset)
            with coppice.open(dataset.shard_paths[0], read_only=True) as shard:
                assert shard.stats().keys_indexed and shard.stats().values_indexed


def test_stats_and_events(db):
    table = db.keyspace("table")
    table.set_substring_index(values=True)
    table["k"] = db["k"] = "1"
    assert db.stats().memtable_bytes > 0 and db.stats().keyspaces[b"table"].memtable_changes == 1
    db.compact()
    db["k"] = "2"
    with db.snapshot():
        db.compact()
        assert db.stats().pinned_segment_bytes > 0 and db.stats().pinned_memtable_bytes > 0
    db.wait_for_compactions()
    stats = db.stats()
    assert isinstance(stats, coppice.Stats) and stats.runs == 1 and stats.segment_bytes > 0
    assert stats.compaction_owed_bytes == 0 and stats.seconds_stalled >= 0
    named = stats.keyspaces[b"table"]
    assert isinstance(named, coppice.KeyspaceStats) and named.runs == 1 and named.segment_bytes > 0
    assert named.values_indexed and not named.keys_indexed

    events = db.events()
    assert {"flush", "compaction"} <= {event.kind for event in events}
    for event in events:
        assert isinstance(event, coppice.Event) and isinstance(event.reason, str)
        assert event.written_bytes >= 0 and event.seconds >= 0


def test_backups(db, clock, tmp_path):
    folder, reports = tmp_path / "backups", []
    db.keyspace("table").put("k", "first", ttl=60)
    assert db.backup(folder, progress=lambda done, total: reports.append(done == total)) == 1
    assert reports[-1]
    db.keyspace("table")["k"] = "second"
    assert db.backup(folder=str(folder)) == 2
    first, _ = coppice.list_backups(folder)
    assert isinstance(first, coppice.BackupInfo) and first.segments > 0 and first.size_bytes > 0
    assert (first.number, first.time, first.problem) == (1, START, None)
    coppice.verify_backups(folder)
    with pytest.raises(ZeroDivisionError):
        coppice.verify_backups(folder=folder, number=1, progress=lambda done, total: 1 / 0)

    coppice.restore(folder=folder, target=tmp_path / "first", number=1, progress=max)
    with coppice.open(tmp_path / "first", clock=clock) as restored:
        assert restored.keyspace("table").expiry_of("k") == START + 60
    coppice.prune_backups(folder=folder, keep=1)
    with pytest.raises(coppice.NotFoundError) as missing:
        coppice.restore(folder, tmp_path / "pruned", 1)
    assert missing.value.errno == errno.ENOENT
    coppice.restore(folder, tmp_path / "newest")
    with coppice.open(tmp_path / "newest", clock=clock) as restored:
        assert restored.keyspace("table") == {b"k": b"second"}
