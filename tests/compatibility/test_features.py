"""What 0.2 and 0.3 add to the format: the samples, the library and docs/format.md must agree."""
import json
import lzma
import random
import shutil
import subprocess
from pathlib import Path

import coppice
import coppice.dask
import format_reader
import pytest

SAMPLES = Path(__file__).resolve().parents[1] / "data/0.2"
STORES = ["keyspaces", "deadlines", "interrupted-drop", "substring-index", "packed-lzw", "combined",
          "load", "unfinished-load", "unfinished-compaction", "killed", "torn-tail", "torn-middle",
          "repaired", "checkpoint"]
START = 1_800_000_000_000  # The samples were written at this time, in milliseconds.
TIMES = [START, START + 30_000, START + 10**10]

FEATURES_OF_0_2 = {
    "segment of a named keyspace", "switch to a named keyspace", "switch back",
    "logged change to a dropped keyspace", "logged deadline", "deadlines with a mask",
    "deadlines with no mask", *(f"deadlines of {width} bits" for width in [0, "a few", 64]),
    "first stripe of keys", "first stripe of values", "later stripe of values",
    "stripe of several pages",
    *(f"{column}, packed LZW: {feature}" for column in ["suffixes", "values"]
      for feature in ["class 0", "class 1", "class 2", "class 3", "short repeat"]),
    *(f"values, packed LZW: {repeat}" for repeat in [
        "long repeat", "repeat from the key", "repeat from the text", "overlapping repeat"]),
}
FEATURES_OF_0_3 = {
    "../0.3/long-values": {
        "first table of pieces", "later table of pieces", "long value of several pieces",
        "raw piece", "piece: phrase", "piece: repeat", "piece: continuation"},
    "../0.3/coded-log": {"logged coded put", "logged append"},
    "../0.3/summaries": {"summary of a run", "unlisted .clean"},
    "../0.3/ranking": {"weights of one grade", "weights of several grades", "term",
                       "term of several postings", "trigrams of a plain spelling"},
    "../0.3/history": {"preallocated tail", "unlisted .old", "unlisted .live", "unlisted .lock"},
    "../0.3/replica": {"unlisted .old", "segment of a named keyspace"},
    "../0.3/purged": {"copied tables"},
}
STORES += FEATURES_OF_0_3
_NAMED_AND_EXPIRING = {"segment of a named keyspace", "deadlines with a mask"}
_MIXED_LOG = {"logged deadline", "switch to a named keyspace", "switch back", "sync mark"}
FEATURES_TOGETHER = {
    "combined": {*_NAMED_AND_EXPIRING, "values, packed LZW: class 3", "first stripe of values"},
    "load": {*_NAMED_AND_EXPIRING, "load of several segments", "sealed log"},
    "unfinished-load": {*_NAMED_AND_EXPIRING, "unlisted .seg", "unlisted .draft"},
    "unfinished-compaction": {*_NAMED_AND_EXPIRING, "floor above an entry",
                              "floor above a deleted range's start"},
    "killed": {*_MIXED_LOG, "preallocated tail", "logged range delete"},
    "torn-tail": {*_MIXED_LOG, "torn tail"},
    "torn-middle": {*_MIXED_LOG, "torn tail"},
    "repaired": {*_NAMED_AND_EXPIRING, "unlisted folder"},
    "checkpoint": {*_NAMED_AND_EXPIRING, "tombstone"},
}


def expected(name, now):
    tables = json.loads(lzma.decompress((SAMPLES / f"{name}.json.xz").read_bytes()))
    return {keyspace.encode(): [(key.encode(), value.encode(), deadline or format_reader.NEVER)
                                for key, value, deadline in rows if not deadline or deadline > now]
            for keyspace, rows in tables.items()}


def read_table(reader):
    """Reads by a scan, and also through the index, which gives the deadlines."""
    pairs = list(reader.items())
    assert reader.get_many(key for key, _ in pairs) == [value for _, value in pairs]
    assert len(reader) == len(pairs)
    return [(key, value, reader.expiry_of(key)) for key, value in pairs]


def in_seconds(rows):
    return [(key, value, None if deadline == format_reader.NEVER else deadline / 1000)
            for key, value, deadline in rows]


def check_readers_agree(folder, tables, now):
    assert format_reader.read_store(folder, now).keyspaces == tables
    with coppice.open(folder, read_only=True, clock=coppice.ManualClock(now / 1000)) as db:
        assert [b"", *db.keyspaces()] == sorted(tables)
        for name, rows in tables.items():
            assert read_table(db.keyspace(name) if name else db) == in_seconds(rows)


@pytest.mark.parametrize("now", TIMES)
@pytest.mark.parametrize("name", STORES)
def test_a_sample_reads_whole_before_and_after_it_is_rewritten(name, now, tmp_path, program):
    store = shutil.copytree(SAMPLES / name, tmp_path / "store")
    subprocess.run([program, "verify", store], check=True)
    check_readers_agree(store, expected(name, now), now)
    with coppice.open(store, clock=coppice.ManualClock(now / 1000)) as db:
        for keyspace, rows in expected(name, now).items():
            table = db.keyspace(keyspace) if keyspace else db
            if rows:  # So that compaction cannot just keep the segments.
                table.update([*table.scan(limit=1), *table.scan(limit=1, reverse=True)])
        db.compact()
    subprocess.run([program, "verify", store], check=True)
    check_readers_agree(store, expected(name, now), now)


@pytest.mark.parametrize("folder, number, name", [
    ("backups", 1, "keyspaces"), ("backups", 2, "deadlines"), ("empty-backup", 1, "empty-backup")])
def test_a_sample_backup_restores(folder, number, name, tmp_path):
    tables = expected(name, START)
    coppice.verify_backups(SAMPLES / folder, number)
    assert format_reader.read_backup(SAMPLES / folder, number, START).keyspaces == tables
    coppice.restore(SAMPLES / folder, tmp_path, number)
    check_readers_agree(tmp_path, tables, START)
    with coppice.open(tmp_path, clock=coppice.ManualClock(START / 1000)) as db:
        db.compact()
    check_readers_agree(tmp_path, tables, START)


def test_the_sample_data_set_reads_whole_before_and_after_it_is_compacted(tmp_path, program):
    rows = expected("data-set", START)[b""]
    copy = shutil.copytree(SAMPLES / "data-set", tmp_path / "copy")
    for _ in range(2):
        with coppice.dask.open(copy) as dataset:
            assert dataset.scan().compute(scheduler="synchronous") == [row[:2] for row in rows]
            assert all(dataset.get(key) == value for key, value, _ in rows)
            assert len(dataset) == len(rows)
            shards = dataset.shard_paths
        assert sum((format_reader.read_store(path).keyspaces[b""] for path in shards), []) == rows
        for path in shards:
            subprocess.run([program, "verify", path], check=True)
            with coppice.open(path) as shard:
                shard.update(shard.scan(limit=1))
                shard.compact()


@pytest.mark.parametrize("name, keyspace", [("substring-index", b""), ("combined", b"notes")])
def test_a_sample_index_finds_what_a_scan_does(name, keyspace):
    records = expected(name, START)[keyspace]
    clock = coppice.ManualClock(START / 1000)
    with coppice.open(SAMPLES / name, read_only=True, clock=clock) as store:
        db = store.keyspace(keyspace) if keyspace else store
        for key, value, _ in records[::37]:
            needle = value[-9:]
            assert db.count(contains=key[2:]) == sum(key[2:] in row[0] for row in records)
            assert db.count(value_contains=needle) == sum(needle in row[1] for row in records)


def test_the_page_gives_the_trigrams_of_any_bytes(tmp_path):
    draw = random.Random(1)
    letters = [chr(code).encode() for code in range(0x2200)] + ["\U0001F600".encode()]
    records = {draw.randbytes(6): b"".join(draw.choices(letters, k=40)) + draw.randbytes(30)
               for _ in range(900)}
    with coppice.open(tmp_path) as db:
        db.set_substring_index(keys=True, values=True)
        db.load(records)
    assert format_reader.read_store(tmp_path).records == sorted(records.items())


def test_the_page_gives_the_words_and_plain_spellings_of_any_keys(tmp_path):
    draw = random.Random(1)
    codes = [*range(0x2200), *range(0x3040, 0x3100), *range(0xF900, 0xFE30), 0xAC00, 0xAC01]
    pieces = [chr(code).encode() for code in codes] + [b" ", b"a", b"\xE3"] * 600
    records = {b"".join(draw.choices(pieces, k=8)): b"%d " % number + draw.randbytes(200)
               for number in range(3000)}
    with coppice.open(tmp_path) as db:
        db.load(records, index_keys=True)
    contents = format_reader.read_store(tmp_path)
    assert contents.records == sorted(records.items()) and "term" in contents.features


@pytest.mark.parametrize("name", ["substring-index", "../0.3/ranking"])
def test_a_sample_is_ranked_as_it_is_once_its_index_is_gone(name, tmp_path):
    clock = coppice.ManualClock(START / 1000)
    texts = [key[2:9].decode(errors="ignore") for key, _, _ in expected(name, START)[b""][::61]]

    def answers(db):
        return [db.top(5), *(db.suggest(text) for text in texts),
                *(db.count(contains=text + "\u0301", ignore_accents=True) for text in texts)]

    with coppice.open(shutil.copytree(SAMPLES / name, tmp_path / "store"), clock=clock) as db:
        as_stored = answers(db)
        db.set_substring_index()
        assert answers(db) == as_stored and as_stored[0] and any(as_stored[-len(texts):])


def test_the_page_describes_long_values(tmp_path):
    draw = random.Random(1)
    words = [draw.randbytes(draw.randrange(2, 9)).hex().encode() for _ in range(50)]
    rows = {}
    with coppice.open(tmp_path, clock=coppice.ManualClock(START / 1000)) as db:
        for run in range(4):
            for index, size in enumerate([100, 4097, 65536, 150_000]):
                line = b" ".join(draw.choices(words, k=200))
                value = (line * 100)[:size] + draw.randbytes(70_000 * (index == run == 3))
                key = b"%d/%d" % (index, run)
                db.put(key, value, ttl=9 if index == 1 else None)
                rows[key] = (key, value, START + 9000 if index == 1 else format_reader.NEVER)
            db.backup(tmp_path.with_name(tmp_path.name + "-backups"))  # It flushes.
        db.wait_for_compactions()
    check_readers_agree(tmp_path, {b"": sorted(rows.values())}, START)
    assert format_reader.read_store(tmp_path, START).features >= {
        "first table of pieces", "later table of pieces", "long value of several pieces",
        "raw piece", "piece: phrase", "piece: repeat", "piece: continuation"}


def test_the_page_describes_coded_puts_and_appends(tmp_path):
    draw = random.Random(1)
    line = b" ".join(draw.randbytes(4).hex().encode() for _ in range(200))
    records = {b"%02d" % number: line * 40 for number in range(40)}
    with coppice.open(tmp_path / "db") as db:
        db.put("list", line)
        db.compact()
        for key, value in records.items():
            db.put(key, value)
        for key in [b"list", b"39"]:
            db.append(key, "!")
            records[key] = records.get(key, line) + b"!"
        shutil.copytree(tmp_path / "db", tmp_path / "copy")
    contents = format_reader.read_store(tmp_path / "copy")
    assert contents.records == sorted(records.items())
    assert contents.features >= {"logged coded put", "logged append"}


def test_the_page_describes_the_summaries_of_a_large_store(tmp_path):
    tables = {b"": []}
    with coppice.open(tmp_path / "db", clock=coppice.ManualClock(START / 1000)) as db:
        db.set_substring_index(keys=True)
        for number in range(3):
            key, value = b"%d" % number, random.Random(number).randbytes(2 << 20)
            db.put(key, value, ttl=9 + number)
            tables[b""].append((key, value, START + 9000 + 1000 * number))
        for number in range(65):
            db.keyspace(b"%02d" % number).put("k", "v")
            tables[b"%02d" % number] = [(b"k", b"v", format_reader.NEVER)]
        db.backup(tmp_path / "backups")
    check_readers_agree(tmp_path / "db", tables, START)
    assert format_reader.read_store(tmp_path / "db", START).features >= {
        "summary of a run", "run of several segments", "unlisted .clean"}
    coppice.restore(tmp_path / "backups", tmp_path / "restored")
    check_readers_agree(tmp_path / "restored", tables, START)


def test_the_samples_hold_every_feature():
    held = {name: format_reader.read_store(SAMPLES / name).features for name in STORES}
    assert FEATURES_OF_0_2 <= set().union(*(held[name] for name in STORES if "/" not in name))
    for name, features in (FEATURES_TOGETHER | FEATURES_OF_0_3).items():
        assert features - held[name] == set(), name


@pytest.mark.parametrize("seed", range(3))
def test_the_page_describes_what_a_random_workload_leaves(seed, tmp_path):
    draw = random.Random(seed)
    model = {b"": {}}
    for step in range(8):
        now = START + step * 1000
        with coppice.open(tmp_path / "db", clock=coppice.ManualClock(now / 1000)) as db:
            for name in draw.choices([b"", b"one", b"\xff"], k=3):
                if name in model and name and draw.random() < 0.3:
                    db.drop_keyspace(name)
                    del model[name]
                    continue
                table, writer = model.setdefault(name, {}), db.keyspace(name) if name else db
                for _ in range(100):
                    key, life = b"%d" % draw.randrange(300), draw.choice([None, 1, 2, 60])
                    writer.put(key, b"%d" % step, ttl=life)
                    table[key] = (key, b"%d" % step,
                                  now + life * 1000 if life else format_reader.NEVER)
            number = db.backup(tmp_path / "backups") if step % 2 else None
        tables = {name: sorted(row for row in table.values() if row[2] > now)
                  for name, table in model.items()}
        check_readers_agree(tmp_path / "db", tables, now)
        if number:
            assert format_reader.read_backup(tmp_path / "backups", number, now).keyspaces == tables
