"""The mapping methods that both read and write, under several threads."""
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import coppice
import pytest

THREADS = 4
KEYS = [b"%04d" % i for i in range(2000)]


@pytest.fixture(autouse=True)
def switch_threads_often():
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    yield
    sys.setswitchinterval(usual)


def race(step):
    """Calls step(thread, key) on all threads at once for each key. Returns each key's results."""
    together = threading.Barrier(THREADS)

    def run(thread):
        results = []
        try:
            for key in KEYS:
                together.wait()
                results.append(step(thread, key))
        except threading.BrokenBarrierError:
            pass  # Another thread has failed, and reports why.
        except BaseException:
            together.abort()
            raise
        return results

    with ThreadPoolExecutor(THREADS) as pool:
        return list(zip(*pool.map(run, range(THREADS))))


def test_one_thread_pops_each_key(db):
    db.update(zip(KEYS, KEYS))
    results = race(lambda _, key: db.pop(key, None))
    assert [value for values in results for value in values if value is not None] == KEYS
    assert not db


def test_one_thread_deletes_each_key(db):
    def delete(_, key):
        try:
            del db[key]
        except KeyError:
            return False
        return True

    db.update(zip(KEYS, KEYS))
    assert [sum(deleted) for deleted in race(delete)] == [1] * len(KEYS)


def test_one_thread_gets_each_item(db):
    pairs = [(key + b"/%d" % thread, key) for key in KEYS for thread in range(THREADS)]
    db.update(pairs)
    assert sorted(pair for popped in race(lambda *_: db.popitem()) for pair in popped) == pairs
    with pytest.raises(KeyError):
        db.popitem()


def test_all_threads_get_the_same_default(db):
    results = race(lambda thread, key: db.setdefault(key, b"%d" % thread))
    assert results == [(db[key],) * THREADS for key in KEYS]


def test_pop_loses_no_put(db):
    db.update((key, b"old") for key in KEYS)
    results = race(lambda thread, key: db.pop(key, None) if thread else db.put(key, b"new"))
    assert [(*popped, db.get(key)).count(b"new") for key, popped in zip(KEYS, results)] == (
        [1] * len(KEYS))


def test_results_are_bytes_and_defaults_are_as_given(db):
    for default in ["é", bytearray("é".encode()), memoryview("é".encode())]:
        for result in [db.setdefault("k", default), db.setdefault("k"), db.pop("k")]:
            assert type(result) is bytes and result == "é".encode()
    assert db.pop("k", default="text") == "text"
    with pytest.raises(KeyError, match="'k'"):
        db.pop("k")
    with pytest.raises(TypeError):
        db.setdefault("k")
    db.update({"b": "2"}, a="", self="3", other="4")
    assert db.popitem() == (b"a", b"") and list(db) == [b"b", b"other", b"self"]


def test_searching_the_values_survives_a_delete(trees):
    class Deleter:
        def __eq__(self, other):
            trees.delete("oak")
            return False

    assert Deleter() not in trees.values()
    assert b"nut" in trees.values()


def test_updating_from_a_store_survives_a_delete(trees, tmp_path, monkeypatch):
    def put_and_delete(self, key, value):
        trees.delete("oak")
        self.put(key, value)

    before = dict(trees.items())
    monkeypatch.setattr(coppice.Store, "__setitem__", put_and_delete)
    with coppice.open(tmp_path / "other") as other:
        other.update(trees)
        assert other == before
