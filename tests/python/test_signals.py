"""Ctrl-C, and other signal handlers, within long calls."""
import contextlib
import ctypes
import os
import random
import signal
import threading
import time

import coppice
import pytest

# Random text keeps this pattern's DFA from ever being complete, so a search is slow for its size.
SLOW = {"value_regex": "a[ab]{400}[cd]"}
TEXT = "".join(random.Random(1).choices("ab", k=4000))
KEYS = 2000


@pytest.fixture
def slow(tmp_path):
    with coppice.open(tmp_path / "db", compression="none") as store:
        store.load((f"{number:04}", TEXT) for number in range(KEYS))
        yield store


def has_been_busy():
    """Returns a test of whether this thread has since done more than get into a call."""
    clock = time.pthread_getcpuclockid(threading.get_ident())
    start = time.clock_gettime(clock)
    return lambda: time.clock_gettime(clock) > start + 0.03


@contextlib.contextmanager
def ctrl_c(handler=signal.default_int_handler, when=None):
    """Sends SIGINT once the block is under way, and expects the block to end soon."""
    is_under_way = when or has_been_busy()
    ended = threading.Event()

    def send():
        while not ended.wait(0.005):
            if is_under_way():
                return os.kill(os.getpid(), signal.SIGINT)

    previous = signal.signal(signal.SIGINT, handler)
    sender = threading.Thread(target=send)
    start = time.thread_time()
    sender.start()
    try:
        yield
    finally:
        ended.set()
        sender.join()
        signal.signal(signal.SIGINT, previous)
        assert time.thread_time() - start < 1


@pytest.mark.parametrize("call", [
    lambda db: db.count(**SLOW),
    lambda db: list(db.scan(**SLOW)),
], ids=["count", "scan"])
def test_ctrl_c_stops_a_long_call(slow, call):
    with pytest.raises(KeyboardInterrupt), ctrl_c():
        call(slow)
    assert len(slow) == KEYS


@pytest.mark.parametrize("call", [
    lambda db: db.compact(),
    lambda db: db.set_substring_index(values=True),
], ids=["compact", "set_substring_index"])
def test_ctrl_c_stops_a_compaction(tmp_path, call):
    noise = random.Random(1).randbytes(8 << 20).hex()
    with coppice.open(tmp_path / "db", compression="none") as db:
        db.load((f"{start:08}", noise[start:start + 1000])
                for start in range(0, len(noise), 250))
    with coppice.open(tmp_path / "db") as db:
        before = db.stats().segment_bytes
        with pytest.raises(KeyboardInterrupt), ctrl_c():
            call(db)
        # The one run has not been rewritten, so the call did not merely end before the raise.
        assert db.stats().segment_bytes == before


def test_a_handler_may_use_the_store_and_need_not_stop_the_call(slow):
    with pytest.raises(KeyboardInterrupt), contextlib.ExitStack() as stack:
        def first_handler(*_):
            slow.increment("signals")
            stack.enter_context(ctrl_c())

        stack.enter_context(ctrl_c(first_handler))
        slow.count(**SLOW)
    assert slow["signals"] == b"1"


def test_a_transaction_whose_read_was_interrupted_does_not_commit(slow):
    def function(txn):
        def handler(*_):
            with pytest.raises(coppice.StateError, match="signal handler"):
                txn.get("0001")
            raise LookupError("enough")

        with pytest.raises(LookupError, match="enough"), ctrl_c(handler):
            txn.count(**SLOW)
        txn["matches"] = "none"

    with pytest.raises(coppice.StateError, match="interrupted"):
        slow.transact(function)
    assert "matches" not in slow


def test_a_handler_may_close_the_store_under_a_call_that_keeps_it_open(tmp_path):
    db = coppice.open(tmp_path / "db", compression="none")
    db.load_keyspaces({str(number): {"key": TEXT * 10} for number in range(20)})

    def handler(*_):
        with pytest.raises(coppice.StateError, match="interrupted"):
            db.compact()
        db["last"] = "word"
        db.close()
        raise SystemExit

    # This makes the backup slow, by a microsecond for each byte done. It is no Python code, within
    # which the handler would run.
    dawdle = ctypes.CDLL(None).usleep
    with pytest.raises(SystemExit), ctrl_c(handler, when=(tmp_path / "backups").exists):
        db.backup(tmp_path / "backups", progress=dawdle)
    assert coppice.list_backups(tmp_path / "backups") == []
    with coppice.open(tmp_path / "db") as reopened:
        assert reopened["last"] == b"word"
