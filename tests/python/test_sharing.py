"""Several processes write one store."""
import contextlib
import datetime
import itertools
import math
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import coppice
import pytest

FORK = multiprocessing.get_context("fork")
PATIENCE = 60  # In seconds. Only a test that fails waits so long.
SMALL = 4 << 20


@pytest.fixture
def path(tmp_path):
    return tmp_path / "db"


@pytest.fixture
def shared(path):
    with coppice.open(path, shared=True, memory_budget=SMALL) as store:
        yield store


@contextlib.contextmanager
def worker(path, work, **options):
    """Runs work(db, pipe) in another process. Yields the process and the pipe's other end."""
    def run():
        signal.alarm(2 * PATIENCE)
        with coppice.open(path, **{"shared": True, "memory_budget": SMALL, **options}) as db:
            work(db, theirs)

    ours, theirs = FORK.Pipe()
    process = FORK.Process(target=run)
    process.start()
    theirs.close()
    try:
        yield process, ours
    finally:
        process.kill()
        process.join()


def in_workers(path, work, count=4):
    """Returns the results of work(db), which starts once all the processes have the store open."""
    def run(db, pipe):
        barrier.wait(PATIENCE)
        pipe.send(work(db))

    barrier = FORK.Barrier(count)
    with contextlib.ExitStack() as stack:
        workers = [stack.enter_context(worker(path, run)) for _ in range(count)]
        results = [pipe.recv() for _, pipe in workers]
        for process, _ in workers:
            process.join()
            assert process.exitcode == 0
    return results


def elsewhere(path, work):
    return in_workers(path, work, 1)[0]


def eventually(find):
    end = time.monotonic() + PATIENCE
    while not (found := find()) and time.monotonic() < end:
        time.sleep(0.01)
    return found


@pytest.mark.parametrize("first, second", [(False, False), (False, True), (True, False)])
@pytest.mark.parametrize("timeout", [0, 0.02, datetime.timedelta(milliseconds=20)])
def test_an_exclusive_handle_is_the_only_writer(path, first, second, timeout):
    with coppice.open(path, shared=first) as db:
        db["k"] = "v"
        start = time.monotonic()
        with pytest.raises(coppice.LockedError):
            coppice.open(path, shared=second, lock_timeout=timeout)
        assert time.monotonic() - start >= (0.02 if timeout else 0)
        with coppice.open(path, read_only=True, shared=second) as reader:
            assert reader == {"k": "v"}


@pytest.mark.parametrize("first, second", [(False, False), (False, True), (True, False)])
def test_opening_waits_for_the_lock(path, first, second):
    holder = coppice.open(path, shared=first)
    closer = threading.Timer(0.02, lambda: (holder.put("last", "word"), holder.close()))
    closer.start()
    with coppice.open(path, shared=second, lock_timeout=math.inf) as db:
        assert db == {"last": "word"}
    closer.join()


def test_ctrl_c_ends_the_wait_for_the_lock(db, path):
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    start = time.monotonic()
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.05)
            coppice.open(path, shared=True, lock_timeout=PATIENCE)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
    assert time.monotonic() - start < PATIENCE


@pytest.mark.parametrize("timeout, error", [
    (-1, coppice.InvalidArgumentError), (math.nan, coppice.InvalidArgumentError),
    (datetime.timedelta(seconds=-1), coppice.InvalidArgumentError), ("1", TypeError),
    (None, TypeError), (True, TypeError),
])
def test_a_bad_timeout_is_refused(path, timeout, error):
    with pytest.raises(error, match="lock_timeout"):
        coppice.open(path, lock_timeout=timeout)
    assert not path.exists()


def test_workers_that_create_a_store_together_count_each_number_once(path):
    sums = in_workers(path, lambda db: [db.increment("n") for _ in range(500)])
    assert sorted(sum(sums, [])) == list(range(1, 2001))
    with coppice.open(path) as db:
        assert db == {"n": "2000"}


def test_no_write_is_lost_among_flushes_loads_and_compactions(shared, path):
    def work(db):
        name = db.increment("workers")
        for number in range(600):
            db.put(f"{name}/{number}", f"{number:04}" * 500, sync=number % 200 == 0)
            if number == 100 * name:
                db.load({f"loaded/{name}": ""})
                db.compact()

    in_workers(path, work)
    assert shared == {
        "workers": "4", **{f"loaded/{name}": "" for name in range(1, 5)},
        **{f"{name}/{number}": f"{number:04}" * 500
           for name in range(1, 5) for number in range(600)}}


def test_each_job_goes_to_one_worker(shared, path):
    def work(db):
        taken = []
        with contextlib.suppress(KeyError):
            while True:
                taken.append(db.keyspace("jobs").popitem()[0])
        return db.setdefault("leader", str(os.getpid())), taken

    jobs = [b"%03d" % number for number in range(300)]
    shared.keyspace("jobs").load((job, "") for job in jobs)
    leaders, taken = zip(*in_workers(path, work))
    assert set(leaders) == {shared["leader"]}
    assert sorted(sum(taken, [])) == jobs


def test_transactions_keep_a_total(shared, path):
    def transfer(txn):
        txn.put("from", str(int(txn["from"]) - 1))
        txn.put("to", str(int(txn["to"]) + 1))

    def work(db):
        totals = set()
        for _ in range(100):
            db.transact(transfer, max_attempts=10**6)
            totals.add(sum(map(int, db.values())))
        return totals

    shared.update({"from": "1000", "to": "0"})
    assert in_workers(path, work) == [{1000}] * 4
    assert shared == {"from": "600", "to": "400"}


@pytest.mark.parametrize("change", [
    lambda db: db.put("seat/1", "bob"),
    lambda db: db.load({"seat/2": "bob"}),
    lambda db: db.clear(),
    lambda db: (db.put("seat/2", "bob"), db.compact()),
], ids=["put", "load", "clear", "compacted"])
def test_another_process_aborts_a_transaction(shared, path, change):
    shared["seat/1"] = "ann"
    with pytest.raises(coppice.AbortedError), shared.transaction() as txn:
        txn.put("seats", b",".join(name for _, name in txn.scan("seat/")))
        elsewhere(path, change)
    assert "seats" not in shared


def test_a_write_to_another_key_aborts_nothing(shared, path):
    with shared.transaction() as txn:
        txn.increment("mine")
        elsewhere(path, lambda db: db.put("theirs", "1"))
    assert shared == {"mine": "1", "theirs": "1"}


def test_containers_see_another_process_with_no_refresh(shared, path):
    keys, values, items = shared.keys(), shared.values(), shared.items()
    assert not shared and len(keys) == 0
    elsewhere(path, lambda db: db.update(oak="acorn", ash="key"))
    assert shared and len(shared) == 2 and list(reversed(shared)) == [b"oak", b"ash"]
    assert keys == {"ash", "oak"} and "key" in values and ("oak", "acorn") in items
    elsewhere(path, lambda db: db.pop("oak"))
    assert "oak" not in shared and list(items) == [(b"ash", b"key")]
    with pytest.raises(KeyError):
        del shared["oak"]


def test_snapshots_and_scans_outlast_the_files_that_another_process_replaces(shared, path):
    pairs = [(b"%05d" % number, b"old") for number in range(5000)]
    shared.load(pairs)
    snapshot, scan = shared.snapshot(), shared.scan()
    assert next(scan) == pairs[0]
    elsewhere(path, lambda db: (db.clear(), db.compact()))
    assert shared == {}
    assert list(snapshot.items()) == pairs and list(scan) == pairs[1:]


def test_a_keyspace_that_another_process_makes_is_found(shared, path):
    assert shared.keyspaces() == [] and shared.snapshot() == {}
    elsewhere(path, lambda db: db.keyspace("users").put("ann", "1"))
    assert shared.keyspaces() == list(shared.stats().keyspaces) == [b"users"]
    assert shared.snapshot().keyspace("users") == {"ann": "1"}
    shared.transact(lambda txn: txn.keyspace("users").increment("ann"))
    with shared.batch() as batch:
        batch.keyspace("users").put("bob", "3")
    assert elsewhere(path, lambda db: dict(db.keyspace("users"))) == {b"ann": b"2", b"bob": b"3"}


def test_a_keyspace_that_another_process_drops_is_gone(shared, path):
    users = shared.keyspace("users")
    users["ann"] = "old"
    before = shared.snapshot()
    elsewhere(path, lambda db: db.drop_keyspace("users"))
    for call in [lambda: users.put("bob", ""), lambda: users.get("ann")]:
        with pytest.raises(coppice.StateError):
            call()
    with pytest.raises(coppice.NotFoundError):
        shared.snapshot().keyspace("users")

    elsewhere(path, lambda db: db.keyspace("users").put("ann", "new"))
    with pytest.raises(coppice.StateError):
        users["bob"] = ""
    assert before.keyspace("users") == {"ann": "old"}
    assert shared.snapshot().keyspace("users") == shared.keyspace("users") == {"ann": "new"}


def test_a_killed_worker_stops_nobody_and_leaves_whole_commits(shared, path):
    def work(db, pipe):
        for count in itertools.count(1):
            with db.transaction() as txn:
                number = txn.increment("n")
                txn.put(f"row/{number:07}", "x" * 5000)
            if count % 10 == 0:
                pipe.send(number)

    for rounds in [1, 3, 10, 30, 2, 20]:
        with worker(path, work) as (_, pipe):
            acknowledged = [pipe.recv() for _ in range(rounds)][-1]
        shared.increment("kills", sync=True)
        assert shared.count("row/") == int(shared["n"]) >= acknowledged
        assert shared.stats().writers == ()
    shared.compact()
    rows = shared.count("row/")
    shared.close()
    with coppice.open(path) as db:
        assert (db["kills"], int(db["n"]), len(db)) == (b"6", rows, rows + 2)


def test_a_worker_that_is_killed_in_a_load_leaves_none_of_it(shared, path):
    def work(db, pipe):
        def pairs():
            yield from ((str(number), "x" * 1000) for number in range(6000))
            pipe.send("under way")
            pipe.recv()

        db.load(pairs())

    with worker(path, work) as (_, pipe):
        assert pipe.recv() == "under way"
        shared["beside"] = "it"
    shared.load({"after": "it"})
    shared.compact()
    assert shared == {"beside": "it", "after": "it"}


def test_an_idle_worker_catches_up_however_far_behind_it_is(shared, path):
    def work(db, pipe):
        pipe.send(db.increment("n"))
        pipe.recv()
        pipe.send((db.increment("n"), len(db)))

    with worker(path, work) as (_, pipe):
        assert pipe.recv() == 1
        for _ in range(3):
            shared.update((str(number), "x" * 2000) for number in range(1000))
            shared.increment("n")
            shared.compact()
        pipe.send("go on")
        assert pipe.recv() == (5, 1001)


@pytest.mark.parametrize("is_shared", [True, False])
def test_stats_list_the_other_writers(path, is_shared):
    def work(db, pipe):
        db["k"] = "v"
        pipe.send(db.stats().writers)
        pipe.recv()

    with worker(path, work, shared=is_shared) as (process, pipe):
        assert pipe.recv() == ()
        reader = coppice.open(path, read_only=True)
        assert eventually(lambda: reader.stats().writers) == (
            coppice.WriterStats(process.pid, is_shared, 0, 0, 0, None),)
    with reader:
        assert reader.stats().writers == ()


def test_stats_show_what_another_process_pins(shared, path):
    def work(db, pipe):
        with db.snapshot():
            db["k"] = "new"
            db.compact()
            pipe.send(db.stats().pinned_segment_bytes)
            pipe.recv()
        pipe.recv()

    shared.load({"k": "old"})
    with worker(path, work) as (_, pipe):
        pinned = pipe.recv()
        assert pinned > 0
        assert eventually(lambda: shared.stats().writers[0].pinned_segment_bytes == pinned)
        pipe.send("release")
        assert eventually(lambda: shared.stats().writers[0].pinned_segment_bytes == 0)


def test_a_forked_child_needs_a_handle_of_its_own(shared, path):
    def work(own):
        for call in [lambda: shared.put("k", "child"), lambda: shared.get("k"), shared.snapshot,
                     shared.close]:
            with pytest.raises(coppice.StateError, match="fork"):
                call()
        return own.increment("n"), [writer.process_id for writer in own.stats().writers]

    shared["k"] = "parent"
    assert elsewhere(path, work) == (1, [os.getpid()])
    assert shared.increment("n") == 2 and shared["k"] == b"parent"
    with pytest.raises(coppice.LockedError):
        coppice.open(path)


def test_a_forked_child_does_not_keep_the_parent_s_lock(shared, path, tmp_path):
    with worker(tmp_path / "other", lambda _, pipe: (pipe.send("up"), pipe.recv())) as (_, pipe):
        assert pipe.recv() == "up"
        shared["k"] = "v"
        shared.close()
        with coppice.open(path) as db:
            assert db == {"k": "v"}


def test_the_manuals_example(tmp_path):
    manual = (Path(__file__).parents[2] / "docs/sharing.md").read_text()
    (tmp_path / "example.py").write_text(manual.split("```python\n")[1].split("```")[0])
    printed = subprocess.check_output([sys.executable, "example.py"], cwd=tmp_path, text=True)
    assert printed == "600 500 0\n"
