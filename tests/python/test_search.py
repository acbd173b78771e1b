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
