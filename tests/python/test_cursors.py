"""Cursors, and scans of keys alone."""
import pickle

import coppice
import pytest


def test_a_cursor_seeks_and_turns_round(trees):
    with trees.cursor(prefix="ha") as cursor:
        trees["hay"] = "later"
        assert cursor.item() == (b"haw", b"berry")
        assert cursor.next() and (cursor.key(), cursor.value()) == (b"hazel", b"nut")
        assert cursor.value_size() == 3 and cursor.expiry() is None
        assert cursor.prev() and not cursor.prev()
        assert not cursor and not cursor.next()
        for part in (cursor.key, cursor.value, cursor.value_size, cursor.expiry):
            with pytest.raises(coppice.StateError, match="no entry"):
                part()
        assert cursor.seek("hax") and list(cursor) == [(b"hazel", b"nut"), (b"hazelnut", b"")]
        assert cursor.seek_to_last() and cursor.key() == b"hazelnut"
        assert cursor.seek_to_first() and cursor.key() == b"haw"
        assert not cursor.seek("hb")
    with pytest.raises(coppice.StateError, match="closed"):
        cursor.valid()


def test_a_cursor_takes_the_arguments_of_a_scan(trees):
    cursor = trees.cursor(fuzzy="haz", edits=0, complete=True, reverse=True, keys_only=True)
    assert cursor.seek("hazelm") and list(cursor) == [b"hazel"]
    with pytest.raises(coppice.InvalidArgumentError, match="limit"):
        trees.cursor(limit=1)
    with pytest.raises(TypeError, match="cannot pickle"):
        pickle.dumps(cursor)


def test_a_cursors_pairs_carry_their_deadlines(db):
    db.put("offer", "half price", expires_at=4_000_000_000)
    assert db.cursor().expiry() == 4_000_000_000
    copy = db.keyspace("copy")
    copy.load(db.cursor())
    assert copy.expiry_of("offer") == 4_000_000_000


def test_a_cursor_ends_with_what_it_came_from(trees):
    with trees.transaction() as transaction:
        transaction["aa"] = "own"
        of_transaction = transaction.cursor()
        assert of_transaction.key() == b"aa"
    of_store = trees.cursor()
    trees.close()
    for cursor in (of_transaction, of_store):
        with pytest.raises(coppice.StateError):
            cursor.next()


def test_keys_alone_decode_no_value(tmp_path):
    with coppice.open(tmp_path, compression="none") as db:
        db.load({"a": "1" + "v" * 100_000, "b": "2" + "w" * 100_000})
    segment, = tmp_path.glob("*.seg")
    segment.write_bytes(segment.read_bytes().replace(b"w" * 100, b"x" * 100, 1))
    with coppice.open(tmp_path, read_only=True) as db:
        assert list(db.scan(keys_only=True, reverse=True)) == [b"b", b"a"]
        assert list(db.cursor(keys_only=True)) == [b"a", b"b"]
        assert db.count(keys_only=True) == 2
        with pytest.raises(coppice.DataLossError):
            list(db.cursor())


def test_the_heaviest_keys_alone(db):
    db.update(a="1", b="3", c="2")
    assert db.top(2, keys_only=True) == [b"b", b"c"]
