"""Compares the figures of `inspect --html` with `scan --count` and a model, on seeded stores."""
import html
import random
import re
import subprocess
from pathlib import Path

# Separators, a space, and a character whose first byte also occurs by itself.
PIECES = [b"a", b"b", b".", b"/", b" ", b"<", "é".encode(), b"\xc3", b"c" * 23]


def coppice(*arguments, text=b""):
    result = subprocess.run(["coppice", *arguments], input=text, capture_output=True)
    assert result.returncode == 0, result
    return result.stdout


def escape(data):
    return "".join(f"\\x{byte:02X}" for byte in data)


def unescape(label):
    return re.sub(rb"\\x(..)", lambda match: bytes.fromhex(match[1].decode()),
                  html.unescape(label).encode())


def size_text(pairs):
    size = sum(len(key) + len(value) for key, value in pairs)
    return f"{size} B" if size < 1000 else f"{size / 1000:.1f} kB"


def make_store(db, chance):
    """Leaves the records spread over two runs and the log, and returns them."""
    shared = chance.choice([b"", b"", b"all/", b"\xc3", b"long/" * 20])
    model = {}
    for _ in range(2):
        pairs = {shared + b"".join(chance.choices(PIECES, k=chance.randint(1, 4))):
                 b"v" * chance.randrange(9) for _ in range(chance.choice([4, 15, 80]))}
        lines = "".join(f"{escape(key)}\t{escape(value)}\n" for key, value in pairs.items())
        coppice("load", db, text=lines.encode())
        model.update(pairs)
    deleted, changed = chance.sample(sorted(model), 2)
    coppice("delete", db, "--hex", deleted.hex())
    coppice("put", db, "--hex", changed.hex(), "new")
    del model[deleted]
    model[changed] = b"new"
    return shared, model


def check(db, shared, model):
    coppice("inspect", db, "--html", "page.html")
    page = Path("page.html").read_text(encoding="utf-8")
    assert f"<p>{len(model):,} keys · {size_text(model.items())} of keys" in page, db
    assert not re.search(r"\b1 (keys|segments|entries|changes)|\d{4} (keys|entries)", page), db
    rows = re.findall(
        r"<tr><td>([^<]*)<td class=number>([\d,]+) keys?<td class=number>([^<]*)", page)
    assert rows, db
    for label, keys, size in rows:
        assert not label.endswith(" "), (db, label)  # A reader could not see it.
        prefix = unescape(label)
        if prefix.startswith(b"...") and len(prefix) == 3 + 48:  # Its start was cut.
            end = prefix[3:]
            prefix, = {key[:at + len(end)] for key in model for at in range(1, len(key))
                       if key.startswith(end, at) and at + len(end) > len(shared)}
        pairs = [pair for pair in model.items() if pair[0].startswith(prefix)]
        counted = coppice("scan", db, "--hex", "--prefix", prefix.hex(), "--count")
        assert int(keys.replace(",", "")) == int(counted) == len(pairs), (db, label, keys, counted)
        assert size == size_text(pairs), (db, label, size)


if __name__ == "__main__":
    for seed in range(20):
        check(f"seed-{seed}", *make_store(f"seed-{seed}", random.Random(seed)))
