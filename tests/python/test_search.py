"""The nearest keys, swaps and the substring index."""
import coppice
import pytest


def test_nearest(trees):
    assert trees.nearest("hazle", 3) == [(b"hazel", b"nut", 2)]
    assert trees.nearest("hazle", 3, 1, transpositions=True)[0].edits == 1
    assert [key for key, _, _ in trees.nearest("HAZ", 3, 1, complete=True, ignore_case=True)] == [
        b"hazel", b"hazelnut", b"haw"]
    with trees.transaction() as txn:
        txn["hazle"] = "typo"
        assert txn.nearest("hazle", 2**70) == [(b"hazle", b"typo", 0), (b"hazel", b"nut", 2)]
    for k, max_edits in [(-1, 1), (1, 4), (1, 2**40)]:
        with pytest.raises(coppice.InvalidArgumentError):
            trees.nearest("oak", k, max_edits)


def test_a_swap_is_one_edit_if_asked_for(trees):
    assert trees.count(fuzzy="oka") == 0
    assert list(trees.scan(fuzzy="oka", transpositions=True)) == [(b"oak", b"acorn")]


def test_the_substring_index_is_a_setting_of_each_keyspace(trees):
    trees.compact()
    trees.set_substring_index(values=True)
    trees.keyspace("other").set_substring_index(keys=True)
    stats = trees.stats()
    assert (stats.keys_indexed, stats.values_indexed) == (False, True)
    assert stats.keyspaces[b"other"].keys_indexed and not stats.keyspaces[b"other"].values_indexed
    assert trees.events()[-1].reason == "substring index"
    assert [key for key, _ in trees.scan(value_contains="nut")] == [b"beech", b"hazel"]
    trees.set_substring_index()
    assert not trees.stats().values_indexed


PLACES = {"São Paulo": "10021295", "New York City": "8175133", "Paris": "2138551",
          "Parma": "146299", "York": "144202", "Port": "unknown"}


def names(found):
    return [each[0].decode() for each in found]


def test_suggest(tmp_path):
    with coppice.open(tmp_path) as db:
        db.load(PLACES, index_keys=True)
        assert db.suggest("sao") == [("São Paulo".encode(), b"10021295", 0)]
        assert [(each.key, each.edits) for each in db.suggest("parm", 2)] == [
            (b"Parma", 0), (b"Paris", 1)]
        assert names(db.suggest("yrok")) == ["New York City", "York"]
        assert names(db.suggest("ar", prefix="P")) == ["Paris", "Parma"]
        for text, stricter in [("yrok", {"transpositions": False}), ("yrok", {"max_edits": 0}),
                               ("sao", {"ignore_accents": False}), ("yor", {"ignore_case": False})]:
            assert db.suggest(text) and not db.suggest(text, **stricter)
        for bad in [{"k": -1}, {"max_edits": 2**40}]:
            with pytest.raises(coppice.InvalidArgumentError):
                db.suggest("a", **bad)


def test_top(tmp_path):
    with coppice.open(tmp_path) as db:
        db.load(PLACES)
        with db.snapshot() as before, db.transaction() as txn:
            txn.increment("Parma", 10**7)
            assert txn.top(1) == [(b"Parma", b"10146299")]
            assert names(before.top(2**70, "P")) == ["Paris", "Parma", "Port"]
        assert names(db.top(k=2, glob="*a*", limit=1)) == ["Parma"]
        for k, arguments in [(-1, {}), (1, {"reverse": True})]:
            with pytest.raises(coppice.InvalidArgumentError):
                db.top(k, **arguments)


def test_accents_and_anchors(tmp_path):
    with coppice.open(tmp_path) as db:
        db.update(PLACES | {"x": "café"})
        assert db.count(contains="Sao") == 0
        assert names(db.scan(contains="Sao", ignore_accents=True)) == ["São Paulo"]
        assert names(db.scan(value_regex="cafe$", ignore_accents=True)) == ["x"]
        assert names(db.scan(fuzzy="Pari", complete=True)) == ["Paris", "Parma"]
        assert names(db.scan(glob="P?u", word_start=True)) == ["São Paulo"]
        assert db.count(contains="o ") == 1 and db.count(contains="o ", word_start=True) == 0
        assert names(db.nearest("Sao", 1, 0, complete=True, ignore_accents=True)) == ["São Paulo"]
        with pytest.raises(coppice.InvalidArgumentError, match="exclude"):
            db.scan(glob="a", complete=True, word_start=True)
        with pytest.raises(coppice.InvalidArgumentError, match="need a pattern"):
            db.scan("Sao", word_start=True)
