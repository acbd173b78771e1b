"""What has ended, or belongs to a closed store, raises and takes no change."""
import contextlib

import coppice
import pytest

READS = [
    lambda it: it["oak"], lambda it: it.get("oak"), lambda it: "oak" in it, len, bool, iter,
    lambda it: it.get_many(["oak"]), lambda it: it.scan(), lambda it: it.expiry_of("oak"),
    lambda it: it.longest_prefix("oak"), lambda it: it.nearest("oak", 1),
    lambda it: it.suggest("oak"), lambda it: it.top(1),
]
CHANGES = [
    lambda it: it.put("late", ""), lambda it: it.put("late", "", ttl=60),
    lambda it: it.delete("oak"), lambda it: it.delete_range(""), lambda it: it.delete_prefix(""),
]


def expect_refusal(handle, uses, cause):
    for use in uses:
        with pytest.raises(coppice.StateError, match=cause):
            use(handle)


def test_a_transaction_does_not_outlive_its_store(trees):
    table = trees.keyspace("table")
    transactions = [trees.transaction(), table.transaction()]
    scope, scan = transactions[0].keyspace(table), transactions[0].scan()
    next(scan)
    trees.close()
    expect_refusal(scan, [next], "closed")
    for each in [scope, *transactions]:
        assert each.closed
        expect_refusal(each, READS + CHANGES, "closed")
    for each in transactions:
        expect_refusal(each, [lambda it: it.keyspace(table), lambda it: it.commit()], "closed")
        each.rollback()


def test_a_batch_or_an_empty_scan_does_not_outlive_its_store(trees):
    batch, scan = trees.batch(), trees.scan(prefix="none")
    scope = batch.keyspace(trees.keyspace("table"))
    trees.close()
    for each in [batch, scope]:
        expect_refusal(each, CHANGES, "closed")
    expect_refusal(scan, [next], "closed")


@pytest.mark.parametrize("use", [READS[0], CHANGES[0]], ids=["read", "change"])
def test_closing_within_a_transaction_is_not_taken_for_a_commit(tmp_path, use):
    with coppice.open(tmp_path) as db:
        db["oak"] = "acorn"
        with pytest.raises(coppice.StateError, match="closed"), db.transaction() as txn:
            use(txn)
            db.close()
    with coppice.open(tmp_path) as db, pytest.raises(coppice.StateError, match="closed"):
        db.transact(lambda txn: (use(txn), db.close()))
    with coppice.open(tmp_path) as db:
        assert list(db) == [b"oak"]


@pytest.mark.parametrize("ending", ["commit", "rollback", "conflict"])
def test_a_transaction_that_has_ended_takes_no_change(trees, ending):
    table, kept = trees.keyspace("table"), []

    def end_early(txn):
        kept.extend([txn, txn.keyspace(table)])
        txn["seen"] = txn["ash"]
        if ending == "conflict":
            trees.append("ash", "s")
        with contextlib.suppress(coppice.AbortedError):
            txn.rollback() if ending == "rollback" else txn.commit()
        for each in kept:
            assert each.closed
            expect_refusal(each, READS + CHANGES, "ended")
        txn["late"] = ""

    end_with_a_change = [lambda db: end_early(db.transaction())]
    if ending != "conflict":
        end_with_a_change.append(lambda db: db.transact(end_early))
    expect_refusal(trees, end_with_a_change, "ended")
    assert "late" not in trees and not table and ("seen" in trees) == (ending == "commit")


def test_a_transaction_that_escapes_from_transact_takes_no_change(trees):
    for each in trees.transact(lambda txn: (txn, txn.keyspace(trees.keyspace("table")))):
        assert each.closed
        expect_refusal(each, READS + CHANGES, "ended")


def test_a_change_that_races_with_the_commit_of_its_batch_is_not_lost(db):
    class CommitsMeanwhile(float):
        """Commits where another thread could: after the batch has been found open."""

        def __float__(self):
            batch.commit()
            return 60.0

    batch = db.batch()
    with pytest.raises(coppice.StateError, match="ended"):
        batch.put("late", "", ttl=CommitsMeanwhile(60))
