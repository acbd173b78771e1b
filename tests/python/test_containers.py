"""A str is found wherever its bytes would be."""
import pytest

SPELLINGS = [str, str.encode, lambda text: bytearray(text.encode()),
             lambda text: memoryview(text.encode())]


@pytest.fixture(params=["store", "keyspace", "snapshot", "transaction"])
def reader(request, db):
    table = db.keyspace("table") if request.param == "keyspace" else db
    table.update({"é": "ü", "k": "v"})
    return getattr(db, request.param)() if request.param in ["snapshot", "transaction"] else table


def test_in_finds_text_in_views_and_scans(reader):
    for spell in SPELLINGS:
        key, value, absent = spell("é"), spell("ü"), spell("x")
        for keys in [reader.keys, reader.__iter__, reader.__reversed__, reader.keys().__iter__]:
            assert key in keys() and absent not in keys()
        for values in [reader.values, reader.values().__iter__]:
            assert value in values() and key not in values()
        for pairs in [reader.items, reader.scan, reader.items().__iter__]:
            assert (key, value) in pairs()
            assert (key, absent) not in pairs() and (absent, value) not in pairs()
    assert 7 not in reader.values() and None not in reader.values()
    assert all(other not in reader.items() for other in ["kv", ("x", None), ("k", "v", "")])


def test_comparisons_and_set_operations_find_text(reader):
    assert reader == {"é": "ü", "k": "v"} == reader and reader != {"é": "ü", "k": "x"}
    assert reader.keys() == {"é", "k"} and reader.keys() < {"é", "k", "x"}
    assert not reader.keys() <= {"é", "x"}
    assert reader.keys() - {"é", "x"} == {b"k"} and {"é", "x"} - reader.keys() == {"x"}
    assert reader.keys() ^ {"é", "x"} == {b"k", "x"}
    assert reader.keys() | {"é"} == {"é"} | reader.keys() == {"é".encode(), b"k"}
    assert reader.items() - [("é", "ü")] == {(b"k", b"v")}
    assert reader.items() == {("é", "ü"), ("k", "v")}


def test_in_finds_the_name_of_a_keyspace(db):
    db.keyspace("users")["ann"] = ""
    names, stats = db.keyspaces(), db.stats().keyspaces
    assert names == list(stats) == [b"users"]
    for spell in SPELLINGS:
        for container in [names, stats, stats.keys()]:
            assert spell("users") in container and spell("user") not in container
    assert (names.index("users"), names.count("users")) == (0, 1)
    assert stats["users"] == stats.get("users") == stats[b"users"]
    names.remove("users")
    assert names == []


def test_every_view_is_read_as_of_the_start_of_its_iteration(trees):
    started = [iter(view) for view in [trees.keys(), trees.values(), trees.items()]]
    trees.clear()
    assert [len(list(each)) for each in started] == [7, 7, 7]
