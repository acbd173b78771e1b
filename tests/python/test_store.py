"""The mapping, its searches and its errors."""
import errno
import inspect
import itertools
import os
import pickle
import random
import resource
from collections.abc import MutableMapping

import coppice
import pytest


def keys(pairs):
    return " ".join(key.decode() for key, _ in pairs)


@pytest.mark.parametrize("seed", range(3))
def test_agrees_with_a_dict(tmp_path, seed):
    chance = random.Random(seed)
    model = {}
    for _ in range(4):
        with coppice.open(tmp_path) as db:
            assert isinstance(db, MutableMapping)
            for _ in range(500):
                key = bytes(chance.choices(b"\0a\xff", k=chance.randrange(4)))
                value = chance.randbytes(chance.randrange(5))
                method, *arguments = chance.choice([
                    ("__setitem__", key, value), ("setdefault", key, value), ("pop", key, None),
                    ("get", key), ("get", key, 7), ("__contains__", key), ("__len__",)])
                assert getattr(db, method)(*arguments) == getattr(model, method)(*arguments)
            assert list(db.items()) == sorted(model.items())
            assert list(db.values()) == [model[key] for key in db]
            assert list(reversed(db)) == sorted(model, reverse=True)
            assert db == model


def test_missing_keys_and_clearing(trees):
    with pytest.raises(KeyError):
        trees["yew"]
    with pytest.raises(KeyError):
        del trees["yew"]
    trees.delete("yew", sync=True)
    del trees["oak"]
    assert trees and "oak" not in trees
    trees.clear()
    assert not trees and len(trees) == 0


def test_takes_text_and_buffers_but_nothing_else(db):
    db.put("é", bytearray(b"\xff"), sync=True)
    assert db[memoryview(b"\xc3\xa9")] == b"\xff"
    for key, value in [(1, b""), (b"k", None), (b"k", [1])]:
        with pytest.raises(TypeError, match="expected bytes or str"):
            db[key] = value
    with pytest.raises(UnicodeEncodeError):
        db["\ud800"] = ""


@pytest.mark.parametrize("arguments, expected", [
    ({}, "ash beech haw hazel hazelnut oak Éire"),
    ({"prefix": "ha", "reverse": True}, "hazelnut hazel haw"),
    ({"start": "beech", "stop": b"hazel"}, "beech haw"),
    ({"stop": ""}, ""),
    ({"glob": "?a?"}, "haw oak"),
    ({"glob": "?ire"}, "Éire"),
    ({"glob": "??ire", "bytewise": True}, "Éire"),
    ({"regex": "[ab].*h"}, "ash beech"),
    ({"regex": "ÉIRE|OAK", "ignore_case": True}, "oak Éire"),
    ({"fuzzy": "hasel"}, "hazel"),
    ({"fuzzy": "hazle", "edits": 2}, "hazel"),
    ({"fuzzy": "hazle", "edits": 0}, ""),
    ({"contains": "el"}, "hazel hazelnut"),
    ({"contains": b"\x89"}, "Éire"),
    ({"contains": "é", "ignore_case": True}, "Éire"),
    ({"value_contains": ["nut", "rr"]}, "beech haw hazel"),
    ({"value_contains": []}, ""),
    ({"value_regex": "y$", "prefix": "h"}, "haw"),
    ({"limit": 2, "reverse": True}, "Éire oak"),
    ({"limit": 0}, ""),
])
def test_scan_and_count(trees, arguments, expected):
    assert keys(trees.scan(**arguments)) == expected
    assert trees.count(**arguments) == len(expected.split())


@pytest.mark.parametrize("arguments, cause", [
    ({"regex": "a("}, "position"), ({"glob": "a", "fuzzy": "b"}, "glob and fuzzy"),
    ({"fuzzy": "a", "edits": 4}, "0 to 3"), ({"limit": -1}, "negative"),
    ({"value_contains": "a", "value_regex": "b"}, "exclude"),
])
def test_a_bad_query_raises_before_it_is_iterated(db, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        db.scan(**arguments)


def test_help_shows_the_arguments():
    assert "value_regex" in inspect.signature(coppice.Store.scan).parameters


def test_a_scan_sees_the_moment_of_its_call(trees):
    scan = trees.scan(prefix="ha")
    trees.clear()
    assert keys(scan) == "haw hazel hazelnut"


def test_parts_of_a_value(db):
    value = bytes(range(256)) * 1000
    db.load({"long": value})
    assert (db.value_size("long"), db.value_size("absent")) == (len(value), None)
    assert db.get_range("long", 65530, 10) == value[65530:65540]
    assert db.get_range("long", 200_000) == db.get_range("long", 200_000, 2**70) == value[200_000:]
    assert (db.get_range("long", 2**70), db.get_range("absent", 0)) == (b"", None)
    with pytest.raises(coppice.InvalidArgumentError, match="negative"):
        db.get_range("long", -1)


def test_longest_prefix(trees):
    assert trees.longest_prefix("hazels") == (b"hazel", b"nut")
    assert trees.longest_prefix("yew") is None


def test_a_batch_is_all_or_nothing(trees):
    before = dict(trees)
    with pytest.raises(ZeroDivisionError), trees.batch() as batch:
        batch["yew"] = "aril"
        raise ZeroDivisionError
    with pytest.raises(ValueError, match="65"), trees.batch() as batch:
        batch["yew"] = "aril"
        batch[bytes(65536)] = ""
    assert trees == before
    with trees.batch(sync=True) as batch:
        del batch["ash"]
        batch.delete_range("b", "haw")
        batch.delete_prefix("haz")
        batch.delete_range("o")
        batch["yew"] = "aril"
        assert trees == before
    assert list(trees) == [b"haw", b"yew"]
    with pytest.raises(coppice.StateError):
        batch["late"] = ""


def test_snapshots(trees):
    with trees.snapshot() as snapshot:
        trees["oak"] = "gall"
        trees.compact()
        assert (snapshot["oak"], snapshot.count(value_contains="gall")) == (b"acorn", 0)
        assert not isinstance(snapshot, MutableMapping)
    with pytest.raises(coppice.StateError, match="snapshot is closed"):
        snapshot["oak"]


def test_load_spills_and_the_last_value_wins(tmp_path):
    with coppice.open(tmp_path, memory_budget=4 << 20) as db:
        assert db.load((str(i * 7919 % 50_000), str(i)) for i in range(100_000)) == 50_000
        assert db["7919"] == b"50001"
        assert db.load({"from": "a mapping"}) == 1
        assert db.load([]) == 0 and len(db) == 50_001


@pytest.mark.parametrize("last, error", [
    ("ab", TypeError), (("a", "b", "c"), TypeError), (("a", 1), TypeError),
    ((bytes(65536), ""), ValueError),
])
def test_a_failed_load_changes_nothing(db, last, error):
    with pytest.raises(error):
        db.load(itertools.chain(((str(i), "") for i in range(10_000)), [last]))
    assert not db


def test_checkpoints_and_followers(trees, tmp_path):
    trees.checkpoint(tmp_path / "copy")
    with pytest.raises(FileExistsError):
        trees.checkpoint(tmp_path / "copy")
    with coppice.open(tmp_path / "copy") as copy, coppice.open(tmp_path / "db", True) as follower:
        assert copy == trees
        trees["yew"] = "aril"
        assert "yew" not in follower
        follower.refresh()
        assert "yew" in follower and "yew" not in copy
        with pytest.raises(coppice.StateError, match="read-only"):
            follower["yew"] = ""


def test_errors_of_opening(db, tmp_path):
    for path, options, kind, cause in [
        (tmp_path / "db", {}, coppice.LockedError, "locked"),
        (tmp_path / "db", {"error_if_exists": True}, FileExistsError, "exists"),
        (tmp_path / "none", {"read_only": True}, FileNotFoundError, "none"),
        (os.fsencode(tmp_path) + b"/\xff", {"create_if_missing": False}, FileNotFoundError, "xff"),
        (tmp_path, {}, coppice.StateError, "other files"),
        (tmp_path / "new", {"memory_budget": 1}, ValueError, "4 MiB"),
        (tmp_path / "new", {"memory_budget": -1}, ValueError, "range"),
        (tmp_path / "new", {"compression": "zip"}, ValueError, "zip"),
    ]:
        with pytest.raises(kind, match=cause) as raised:
            coppice.open(path, **options)
        assert isinstance(raised.value, coppice.Error)
        assert str(pickle.loads(pickle.dumps(raised.value))) == str(raised.value)


def test_a_scan_is_lazy_and_raises_at_the_damage(tmp_path):
    with coppice.open(tmp_path, compression="none") as db:
        db.load((f"{i:05}", f"value {i}") for i in range(10_000))
    segment, = tmp_path.glob("*.seg")
    segment.write_bytes(segment.read_bytes().replace(b"value 9000", b"VALUE 9000"))
    seen = []
    with coppice.open(tmp_path) as db, pytest.raises(coppice.DataLossError, match=segment.name):
        seen.extend(db.scan())
    assert 9000 - 64 <= len(seen) <= 9000


def test_a_full_disk_is_an_oserror(db):
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, usual[1]))
    try:
        with pytest.raises(OSError) as raised:
            db["big"] = bytes(2 << 20)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert raised.value.errno == errno.ENOSPC
    db["small"] = ""
    assert list(db) == [b"small"]
