"""Exiting while daemon threads are in the library."""
import subprocess
import sys

import coppice
import pytest

# A thread stops in Python code that the library has called. When the exiting interpreter flushes
# its output, that wakes the thread, and waits until it has ended or sleeps for good. So the thread
# meets the exit in every run, and not only in some.
IN_A_CALLBACK = """
import contextlib, os, sys, threading
import coppice

db = coppice.open(sys.argv[1] + "/db")
db["last"] = "word"
backups = sys.argv[1] + "/backups"
db.backup(backups)
arrived = threading.Semaphore(0)
gate, opener = os.pipe()

def stop(*_):
    arrived.release()
    os.read(gate, 1)

def stopping(*items):
    yield from items
    stop()

class StoppingPair:
    def __len__(self):
        return 2
    def __getitem__(self, index):
        stop()

class StoppingFinalizer(list):
    __del__ = stop

def fail():
    coppice.InvalidArgumentError.__init__ = stop
    db.increment("last")

def state():
    with contextlib.suppress(OSError), open(f"/proc/self/task/{{thread.native_id}}/status") as file:
        return [line for line in file if line.startswith(("State", "voluntary"))]

class Output:
    closed = False

    def flush(self):
        if sys.is_finalizing() and not self.closed:
            self.closed = True
            while "sleeping" not in (before := state())[0]:
                os.sched_yield()
            os.write(opener, b"!")
            while (now := state()) and (now == before or "sleeping" not in now[0]):
                os.sched_yield()
            db.close()
            os.write(1, b"stopped" if now else b"unwound")

sys.stdout = Output()
sys.setswitchinterval(1000)  # The thread then keeps the GIL until it is at the gate.
thread = threading.Thread(target=lambda: {call}, daemon=True)
thread.start()
arrived.acquire()
"""

IN_ANY_CALL = """
import contextlib, itertools, sys, threading
import coppice

db = coppice.open(sys.argv[1] + "/db")
db.load((str(i), "") for i in range(500))
folders = (f"{sys.argv[1]}/{i}" for i in itertools.count())
calls = [
    lambda: db.put("k", "v"), lambda: list(db.scan()), lambda: db.load([("k", "v")]),
    lambda: db.get_many(str(i) for i in range(50)), lambda: db.increment("k"), db.compact,
    lambda: db.transact(lambda txn: txn.put("n", txn.get("k", ""))), lambda: db.count(regex=".*7"),
    lambda: db.backup(next(folders), progress=lambda done, total: None),
]
started = threading.Semaphore(0)

def spin(call):
    started.release()
    while True:
        with contextlib.suppress(coppice.InvalidArgumentError, coppice.AbortedError):
            call()

for call in calls:
    threading.Thread(target=spin, args=[call], daemon=True).start()
    started.acquire()
db["last"] = "word"
"""


def run(script, folder):
    result = subprocess.run([sys.executable, "-c", script, folder], capture_output=True,
                            timeout=300)
    assert (result.returncode, result.stderr) == (0, b"")
    with coppice.open(folder / "db") as db:
        assert db["last"] == b"word" and "unfinished" not in db
    return result.stdout


@pytest.mark.parametrize("call", [
    "db.transact(lambda txn: (txn.put('unfinished', ''), stop()))",
    "db.backup(backups, progress=stop)",
    "coppice.restore(backups, backups + '-restored', progress=stop)",
    "coppice.verify_backups(backups, progress=stop)",
    "db.load(stopping(('unfinished', '')))",
    "db.load([StoppingPair()])",
    "db.load(StoppingFinalizer(['unfinished', '']) for _ in range(2))",
    "db.get_many(stopping(bytearray(b'last')))",
    "fail()",
])
def test_exit_is_clean_while_a_daemon_thread_is_in_a_callback(tmp_path, call):
    # Unwinding would run destructors without the GIL, which crashes only now and then.
    assert run(IN_A_CALLBACK.format(call=call), tmp_path) == b"stopped"


@pytest.mark.parametrize("turn", range(5))
def test_exit_is_clean_while_daemon_threads_are_in_any_call(tmp_path, turn):
    run(IN_ANY_CALL, tmp_path)
