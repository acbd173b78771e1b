"""Transactions, counters, get_many and backups."""
import concurrent.futures
import random

import coppice
import pytest


def test_a_transaction_sees_its_own_writes_and_commits_at_the_end_of_its_block(trees):
    with trees.transaction() as txn:
        txn["hawthorn"] = "haw"
        del txn["haw"]
        assert list(txn.scan(prefix="haw")) == [(b"hawthorn", b"haw")]
        assert txn.get_many(["haw", "oak", "hawthorn"]) == [None, b"acorn", b"haw"]
        assert "hawthorn" not in trees
    assert trees["hawthorn"] == b"haw"
    with pytest.raises(coppice.StateError):
        txn.get("oak")


def test_a_transaction_increments_appends_and_sets_deadlines(trees):
    users = trees.keyspace("users")
    with trees.transaction() as txn:
        txn.append("n", "40", expires_at=4102444800)
        assert txn.increment("n", 2) == 42 and txn.keyspace(users).increment("n") == 1
        assert txn.set_expiry("oak", ttl=0) and not txn.set_expiry("elm", ttl=60)
        with pytest.raises(coppice.InvalidArgumentError, match="counter"):
            txn.increment("hazel")
        with pytest.raises(coppice.OutOfRangeError):
            txn.increment("n", 2**63)
        assert "n" not in trees
    assert trees["n"] == b"42" and trees.expiry_of("n") == 4102444800 and users["n"] == b"1"
    assert "oak" not in trees and trees["hazel"] == b"nut"
    with pytest.raises(coppice.StateError):
        txn.increment("n")


def test_an_exception_rolls_back(trees):
    with pytest.raises(ZeroDivisionError), trees.transaction() as txn:
        txn.delete_prefix("")
        1 / 0
    assert len(trees) == 7


def test_a_phantom_aborts_but_what_a_scan_did_not_reach_does_not(trees):
    with trees.transaction() as txn:
        txn["first"] = next(txn.scan(prefix="ha"))[0]
        trees["hazel"] = "cob"
    with pytest.raises(coppice.AbortedError), trees.transaction() as txn:
        txn["count"] = str(txn.count(glob="*m"))
        trees["elm"] = "samara"
    assert "count" not in trees


def test_transact_retries_conflicts_and_nothing_else(db):
    attempts = []

    def conflict_once(txn):
        attempts.append(txn.get("n"))
        txn["seen"] = ""
        if len(attempts) == 1:
            db.increment("n")
        return len(attempts)

    assert db.transact(conflict_once) == 2 and attempts == [None, b"1"]
    attempts.clear()
    with pytest.raises(coppice.AbortedError):
        db.transact(conflict_once, max_attempts=1)
    with pytest.raises(KeyError):
        db.transact(lambda txn: attempts.append("once") or txn["absent"])
    assert attempts.count("once") == 1


def test_transact_refuses_a_function_that_would_not_run(db):
    async def coroutine(txn):
        txn["k"] = ""

    for function in [coroutine, lambda txn: (yield)]:
        with pytest.raises(TypeError, match="async or a generator"):
            db.transact(function)
    with pytest.raises(coppice.InvalidArgumentError, match="-1"):
        db.transact(len, max_attempts=-1)


def test_transfers_from_several_threads_keep_the_total(db):
    db.update({f"account/{i}": "100" for i in range(4)})

    def work(seed):
        draw = random.Random(seed)

        def transfer(txn):
            accounts = draw.sample(list(txn.scan(prefix="account/")), 2)
            for (account, balance), change in zip(accounts, [-7, 7]):
                txn[account] = str(int(balance) + change)

        for _ in range(150):
            db.transact(transfer, max_attempts=10_000)
            db.increment("transfers")

    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(4)))
    assert sum(int(value) for _, value in db.scan(prefix="account/")) == 400
    assert db["transfers"] == b"600"


def test_updates_in_place(db):
    assert db.increment("n", 2**63 - 1) == 2**63 - 1
    for delta in [1, 2**70]:
        with pytest.raises(coppice.OutOfRangeError):
            db.increment("n", delta)
    db.append("n", "!")
    with pytest.raises(coppice.InvalidArgumentError, match="not a counter"):
        db.increment("n")
    assert not db.compare_and_swap("n", None, "new")
    assert db.compare_and_swap("n", f"{2**63 - 1}!", None) and "n" not in db


def test_past_a_limit_nothing_is_written(db):
    largest = bytes(256 << 20)
    with pytest.raises(coppice.InvalidArgumentError, match="1 GiB"), db.transaction() as txn:
        for key in "abcd":
            txn[key] = largest
    db["small"] = "x"
    with pytest.raises(coppice.InvalidArgumentError, match="256 MiB"):
        db.append("small", largest)
    assert dict(db) == {b"small": b"x"}


def test_backups(trees, tmp_path):
    folder, reports = tmp_path / "backups", []
    assert trees.backup(folder, progress=lambda *report: reports.append(report)) == 1
    assert reports[-1][0] == reports[-1][1] > 0
    first = dict(trees)
    trees.clear()
    assert trees.backup(folder) == 2
    coppice.restore(folder, tmp_path / "first", 1)
    with coppice.open(tmp_path / "first") as restored:
        assert dict(restored) == first

    with pytest.raises(ZeroDivisionError):
        coppice.verify_backups(folder, progress=lambda done, total: 1 / 0)
    (folder / "000001.backup").write_bytes(b"rot")
    assert [bool(backup.problem) for backup in coppice.list_backups(folder)] == [True, False]
    with pytest.raises(coppice.DataLossError, match="000001.backup"):
        coppice.verify_backups(folder)
    coppice.prune_backups(folder, 1)
    coppice.verify_backups(folder)
