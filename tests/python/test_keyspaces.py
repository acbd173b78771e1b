"""Keyspaces and deadlines."""
import datetime

import coppice
import pytest


@pytest.fixture
def clock():
    return coppice.ManualClock(1_800_000_000)


@pytest.fixture
def db(tmp_path, clock):
    with coppice.open(tmp_path / "db", clock=clock) as store:
        yield store


def test_a_keyspace_is_a_mapping_of_its_own(db):
    users = db.keyspace("users")
    db["k"] = "default"
    users.load({"k": "users", "ann": ""})
    assert users.pop("ann") == b"" and dict(users) == {b"k": b"users"}
    assert db.keyspaces() == [users.name] == list(db.stats().keyspaces)
    users.clear()
    assert len(users) == 0 and db["k"] == b"default"

    db.drop_keyspace("users")
    with pytest.raises(coppice.StateError, match="dropped"):
        users["k"] = ""
    with pytest.raises(coppice.NotFoundError):
        db.keyspace("users", create_if_missing=False)


def test_batches_transactions_and_snapshots_span_keyspaces(db):
    users = db.keyspace("users")
    with db.batch() as batch:
        batch["count"] = "1"
        batch.keyspace(users)["ann"] = ""
    with db.snapshot() as before:
        with db.transaction() as txn:
            txn.keyspace("users")["bob"] = ""
            txn["count"] = str(len(txn.keyspace(users)))
        assert list(before.keyspace(users)) == [b"ann"]
    assert db["count"] == b"2"


def test_every_way_of_giving_a_deadline(db, clock):
    deadline = clock.now + 90
    db.put("seconds", "", ttl=90)
    db.put("timedelta", "", ttl=datetime.timedelta(minutes=1.5))
    db.put("datetime", "", expires_at=datetime.datetime.fromtimestamp(deadline))
    db.load({"load": ""}, expires_at=deadline)
    db.increment("counter", ttl=90)
    db.increment("counter", ttl=1000)
    db.append("append", "", ttl=90)
    with db.batch() as batch:
        batch.put("batch", "", ttl=90)
    db.transact(lambda txn: txn.put("transaction", "", ttl=90))
    db["renewed"] = ""
    assert db.set_expiry("renewed", ttl=90) and not db.set_expiry("absent")
    assert [db.expiry_of(key) for key in db] == [deadline] * 9

    with db.snapshot() as snapshot:
        clock.advance(89.999)
        assert len(db) == 9
        clock.advance(0.001)
        assert len(db) == 0 and len(snapshot) == 9


@pytest.mark.parametrize("arguments, error", [
    ({"ttl": "10m"}, TypeError), ({"ttl": True}, TypeError),
    ({"ttl": float("nan")}, coppice.InvalidArgumentError),
    ({"ttl": 1, "expires_at": 1}, coppice.InvalidArgumentError),
])
def test_a_bad_deadline_writes_nothing(db, arguments, error):
    with pytest.raises(error, match="ttl"):
        db.put("k", "", **arguments)
    assert len(db) == 0
