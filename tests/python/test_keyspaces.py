"""Keyspaces."""
import coppice
import pytest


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


@pytest.mark.parametrize("begin", [coppice.Store.snapshot, coppice.Store.transaction])
def test_a_name_means_the_keyspace_that_had_it_at_the_beginning(db, begin):
    for generation in [b"first", b"second"]:
        db.keyspace("users")["ann"] = generation
        with begin(db) as before:
            db.drop_keyspace("users")
            db.keyspace("users")["bob"] = "later"
            db.keyspace(generation)["cy"] = "later"
            assert before.keyspace("users")["ann"] == generation
            assert not before.keyspace(generation)
        with begin(db) as after:
            assert list(after.keyspace("users")) == [b"bob"]


def test_a_follower_finds_a_name_as_of_its_last_refresh(db, tmp_path):
    db.keyspace("users")["ann"] = ""
    with coppice.open(tmp_path / "db", read_only=True) as follower:
        before = follower.snapshot()
        db.drop_keyspace("users")
        db.keyspace("users")["bob"] = ""
        follower.refresh()
        assert list(before.keyspace("users")) == [b"ann"]
        assert list(follower.snapshot().keyspace("users")) == [b"bob"]


def test_a_load_of_several_keyspaces_creates_them_or_leaves_nothing(db):
    def failing():
        yield "ann", "admin"
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        db.load_keyspaces({"": {"k": "v"}, "empty": [], "users": failing()})
    assert db.keyspaces() == [] and len(db) == 0

    db.snapshot().close()
    parts = [("users", {"ann": "guest"}), ("", {"k": "v"}), ("empty", []),
             ("users", [("ann", "admin")])]
    assert db.load_keyspaces(parts) == 2
    assert db.keyspaces() == [b"empty", b"users"] and dict(db) == {b"k": b"v"}
    with db.snapshot() as loaded:
        db.drop_keyspace("users")
        assert dict(loaded.keyspace("users")) == {b"ann": b"admin"}


def test_a_load_keeps_or_refuses_repeats_as_it_is_told(db):
    users = db.keyspace("users")
    different, same = [("k", "1"), ("k", "2")], [("k", "3"), ("k", "3")]
    for pairs, rule in (different, "error_if_different"), (same, "error"):
        with pytest.raises(coppice.AlreadyExistsError, match="'k' is repeated"):
            users.load(pairs, on_repeat=rule)
    with pytest.raises(coppice.InvalidArgumentError, match="on_repeat"):
        users.load(same, on_repeat="newest")
    assert len(users) == 0
    assert users.load(different) == 1 and users["k"] == b"2"
    assert users.load(different, on_repeat="first") == 1 and users["k"] == b"1"
    assert users.load(same, on_repeat="error_if_different", ttl=60) == 1 and users["k"] == b"3"


def test_a_load_adds_to_the_substring_indexes_of_its_keyspaces(db):
    db.keyspace("users").load({"ann": "admin"}, index_keys=True)
    db.load_keyspaces({"users": {}, "orders": {"7": "pears"}}, index_values=True)
    stats = db.stats()
    assert not stats.keys_indexed and not stats.values_indexed
    assert {name: (own.keys_indexed, own.values_indexed) for name, own in stats.keyspaces.items()
            } == {b"users": (True, True), b"orders": (False, True)}
