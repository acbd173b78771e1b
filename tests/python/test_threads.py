"""Closing, threads and the GIL."""
import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import coppice
import pytest

USES = [
    lambda db: db["7"], lambda db: db.put("k", "v"), lambda db: db.delete("k"), len,
    lambda db: "k" in db, lambda db: list(db.scan(glob="*7")), lambda db: db.longest_prefix("77"),
    lambda db: db.snapshot()["7"], lambda db: db.batch(sync=True).commit(),
    lambda db: db.load([("k", "v")]), coppice.Store.compact, coppice.Store.sync,
    coppice.Store.refresh, lambda db: db.pop("k", None), lambda db: db.setdefault("k", "v"),
]


def numbers(count):
    return ((str(i), str(i * i)) for i in range(count))


def test_use_after_close_raises(trees, tmp_path):
    scan, unstarted, snapshot, batch = trees.scan(), trees.scan(), trees.snapshot(), trees.batch()
    next(scan), next(scan)
    trees.close()
    trees.close()
    assert trees.closed and snapshot.closed
    for use in USES + [lambda _: next(scan), lambda _: next(unstarted), lambda _: snapshot["oak"],
                       lambda _: batch.commit(), lambda db: db.checkpoint(tmp_path / "copy")]:
        with pytest.raises(coppice.StateError, match="closed"):
            use(trees)


@pytest.mark.parametrize("turn", range(10))
def test_closing_under_other_threads(db, turn):
    db.load(numbers(2000))
    started = threading.Barrier(len(USES) + 1)

    def repeat(use):
        use(db)
        started.wait()
        with pytest.raises(coppice.StateError, match="closed"):
            while True:
                use(db)

    with ThreadPoolExecutor(len(USES)) as pool:
        results = pool.map(repeat, USES)
        started.wait(60)
        db.close()
        assert len(list(results)) == len(USES)


def test_threads_that_share_a_scan_or_a_batch_lose_nothing(db):
    db.load(numbers(20_000))
    scan, batch = db.scan(), db.batch()

    def drain(_):
        while True:
            try:
                for key, _ in scan:
                    batch[key] = "seen"
                return
            except ValueError as error:
                assert "already executing" in str(error)

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(drain, range(3)))
    batch.commit()
    assert set(db.values()) == {b"seen"}


@pytest.mark.parametrize("call", [
    lambda db, _: db.compact(), lambda db, _: db.count(value_regex="x"),
    lambda db, _: db.scan(value_regex="x"), lambda db, _: db.load([("k", "v")]),
    lambda db, path: db.checkpoint(path), lambda db, _: db.close(),
])
def test_long_calls_release_the_gil(db, tmp_path, call):
    db.update(numbers(200_000))
    go, ran = threading.Event(), threading.Event()
    thread = threading.Thread(target=lambda: (go.wait(), ran.set()))
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1000)  # The other thread then runs only if the call lets it.
    try:
        thread.start()
        go.set()
        assert not ran.is_set()
        call(db, str(tmp_path / "copy"))
        assert ran.is_set()
    finally:
        sys.setswitchinterval(usual)
        thread.join()


def test_a_forked_child_is_refused(trees):
    child = os.fork()
    if child == 0:
        try:
            trees["child"] = ""
        except coppice.StateError:
            os._exit(0)
        os._exit(1)
    assert os.waitpid(child, 0)[1] == 0 and "child" not in trees
