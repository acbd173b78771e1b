"""Checks docs/format.md: a reader that follows it must agree with the library."""
import lzma
import random
import re
import shutil
import subprocess
from pathlib import Path

import coppice
import coppice.dask
import format_reader
import pytest

ROOT = Path(__file__).resolve().parents[2]
DATA = ROOT / "tests/data"
STORES = DATA / "0.1/stores"
SAMPLES = [DATA / "format-1", *sorted(path for path in STORES.iterdir() if path.is_dir())]
COLUMNS = ["heads", "suffixes", "values"]

FEATURES_OF_0_1 = {
    *(f"{column}, raw" for column in COLUMNS),
    *(f"{column}, {codec}: {feature}" for column in COLUMNS for codec in ["Huffman", "LZW"]
      for feature in ["one lane", "two lanes", "codeword over 10 bits"]),
    *(f"{column}, LZW: {repeat}" for column in COLUMNS
      for repeat in ["repeat from the text", "overlapping repeat"]),
    "values, LZW: repeat from the key", "values, LZW: repeat of the greatest length",
    "values, LZW: repeat with a clamped distance width", "LZW table with spare codewords",

    "key of 0 bytes", "key of 65535 bytes", "tombstone", "deleted range",
    "deleted range with no end", "segment with no blocks",
    *(f"filter with {probes} probes" for probes in [0, 6, 16]),
    *(f"trie: {width}-byte {field}" for width in [1, 2, 3]
      for field in ["offsets", "counts", "distances"]),
    "trie: 1-byte positions", "trie: 2-byte positions", "trie: branch with a label",
    "trie: leaf with a label",

    *(f"segment from a {origin}" for origin in ["flush", "compaction", "load"]),
    "load of several segments", "run of several segments", "floor above an entry",
    "floor above a deleted range's start", "unlisted .seg", "unlisted .draft", "unlisted folder",

    "logged put", "logged delete", "logged range delete", "empty batch", "sync mark",
    "sealed log", "unsealed log", "empty log", "preallocated tail", "torn tail",
    "log after a sealed one", "log after an unsealed one", "log dropped after a torn one",
    "record past the next log's start",
}


def expected_records(sample):
    plain = Path(f"{sample}.tsv")
    tsv = plain.read_bytes() if plain.exists() else lzma.decompress(
        Path(f"{plain}.xz").read_bytes())
    # The escapes of our TSV are among Python's.
    return [tuple(cell.decode("unicode_escape").encode("latin-1") for cell in line.split(b"\t"))
            for line in tsv.splitlines()]


def library_records(folder):
    with coppice.open(folder, read_only=True) as db:
        return list(db.items())


def check_readers_agree(folder, records):
    """Returns the features that the store has."""
    contents = format_reader.read_store(folder)
    assert contents.records == library_records(folder) == records
    return contents.features


# Stores that release 0.1 wrote.

@pytest.fixture(scope="module")
def sample_contents():
    return {sample: format_reader.read_store(sample) for sample in SAMPLES}


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda sample: sample.name)
def test_the_page_is_enough_to_read_a_sample(sample, sample_contents):
    assert sample_contents[sample].records == expected_records(sample)


def test_the_samples_hold_every_feature(sample_contents):
    held = set().union(*(contents.features for contents in sample_contents.values()))
    assert FEATURES_OF_0_1 - held == set()


def test_the_sample_data_set_reads_whole(tmp_path):
    sample = DATA / "0.1/data-set"
    records = expected_records(sample)
    with coppice.dask.open(shutil.copytree(sample, tmp_path / "copy")) as dataset:
        assert dataset.scan().compute(scheduler="synchronous") == records
        assert [(key, dataset.get(key)) for key, _ in records] == records
        assert len(dataset) == len(records)
        shards = [format_reader.read_store(path).records for path in dataset.shard_paths]
    assert sum(shards, []) == records


@pytest.mark.parametrize("name", [
    "spare-log", "unsealed-logs", "failed-writes", "torn-tail", "torn-chain",
])
def test_the_page_tells_damage_from_a_torn_tail_as_the_library_does(name, tmp_path):
    def outcome(read, damage):
        try:
            return read(store)
        except damage:
            return "damage"

    store = shutil.copytree(STORES / name, tmp_path / name)
    outcomes = []
    for log in sorted(store.glob("*.log")):
        sound = log.read_bytes()
        for offset in range(44, len(sound.rstrip(b"\0")), 23):
            for spoiled in [sound[:offset], sound[:offset] + b"\xa5" + sound[offset + 1:]]:
                log.write_bytes(spoiled)
                outcomes.append(outcome(library_records, coppice.DataLossError))
                assert outcomes[-1] == outcome(
                    lambda folder: format_reader.read_store(folder).records,
                    format_reader.DamageError), f"{log.name} at {offset}"
        log.write_bytes(sound)
    assert "damage" in outcomes and any(each != "damage" for each in outcomes)


# Stores that this build writes.

@pytest.mark.parametrize("compression, codecs", [
    ("none", ["raw"] * 3), ("huffman", ["Huffman"] * 3), ("lzw", ["LZW"] * 3),
    ("auto", ["LZW", "packed LZW", "packed LZW"]),
])
def test_the_page_describes_each_codec_as_it_is_written(compression, codecs, tmp_path):
    # In one copy, the two forms of LZW come out about level for the keys.
    records = [(copy + key, value) for copy in [b"0", b"1"]
               for key, value in expected_records(STORES / "lzw")]
    with coppice.open(tmp_path, compression=compression) as db:
        db.load(records)
        db.compact()
    used = {feature.split(":")[0] for feature in check_readers_agree(tmp_path, records)}
    assert {f"{column}, {codec}" for column, codec in zip(COLUMNS, codecs)} <= used


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda sample: sample.name)
def test_the_page_describes_a_sample_after_it_is_rewritten(sample, tmp_path):
    store = shutil.copytree(sample, tmp_path / "store")
    records = expected_records(sample)
    with coppice.open(store) as db:
        db.update(records[:1] + records[-1:])  # So that compaction cannot just keep the segments.
        db.compact()
    check_readers_agree(store, records)


def write_at_random(db, model, draw):
    def key():
        return bytes(draw.choices(b"\0ab\x80\xff", k=draw.randrange(6)))

    def pairs(count):
        words = [b"hazel ", b"is cut ", b"every winter ", b"\xff"]
        return {key(): b"".join(draw.choices(words, k=draw.randrange(12))) for _ in range(count)}

    loaded, put, deleted, prefix = pairs(draw.choice([0, 0, 200])), pairs(40), key(), key() + b"a"
    if loaded:
        db.load(loaded)
    with db.batch(sync=draw.random() < 0.5) as batch:
        batch.delete(deleted)
        batch.delete_prefix(prefix)
        for pair in put.items():
            batch.put(*pair)
    kept = {each: value for each, value in {**model, **loaded}.items()
            if each != deleted and not each.startswith(prefix)}
    return {**kept, **put}


@pytest.mark.parametrize("seed", range(4))
def test_the_page_describes_what_a_random_workload_leaves(seed, tmp_path):
    draw = random.Random(seed)
    model = {}
    for step in range(10):
        with coppice.open(tmp_path / "db", bloom_bits_per_key=draw.choice([0, 3, 10]),
                          compression=draw.choice(["auto", "none", "huffman", "lzw"])) as db:
            for _ in range(3):
                model = write_at_random(db, model, draw)
            if draw.random() < 0.2:
                db.compact()
            db.checkpoint(tmp_path / f"checkpoint-{step}")
        check_readers_agree(tmp_path / "db", sorted(model.items()))
        check_readers_agree(tmp_path / f"checkpoint-{step}", sorted(model.items()))


def test_the_page_describes_the_keys_of_large_values(tmp_path):
    draw = random.Random(1)
    records = [(b"%d and more" % i, draw.randbytes([9000, 5, 5000][i % 3])) for i in range(10)]
    with coppice.open(tmp_path) as db:
        db.load(records)
    assert "large value's key in the index" in check_readers_agree(tmp_path, records)


def test_the_page_describes_a_log_that_is_still_open(tmp_path):
    with coppice.open(tmp_path) as db:
        db.put("hazel", "nut", sync=True)
        db.put("oak", "acorn")
        features = check_readers_agree(tmp_path, [(b"hazel", b"nut"), (b"oak", b"acorn")])
    assert {"unsealed log", "sync mark"} <= features


# The page's own example.

def page_section(heading):
    page = (ROOT / "docs/format.md").read_text(encoding="utf-8")
    return re.search(rf"^#+ {heading}\n(.*?)^#", page, re.MULTILINE | re.DOTALL)[1]


def parse_hex_dump(dump):
    data = b""
    for line in dump.splitlines():
        offset, groups = re.split(" {2,}", line.strip())[:2]
        assert int(offset) == len(data), line
        for group in groups.split():
            byte, _, count = group.partition("×")
            data += bytes.fromhex(byte) * int(count or 1)
    return data


@pytest.fixture
def example(tmp_path):
    dumps = re.findall(r"^`(\S+)`\n\n```\n(.*?)```", page_section("Worked example"),
                       re.MULTILINE | re.DOTALL)
    assert len(dumps) == 3
    for name, dump in dumps:
        (tmp_path / name).write_bytes(parse_hex_dump(dump))
    return tmp_path


def test_the_example_is_a_sound_store_that_holds_what_the_page_says(example, program):
    rows = re.findall(r"^\| `([^`]+)` \| `([^`]+)` \|$", page_section("Worked example"),
                      re.MULTILINE)
    check_readers_agree(example, [(key.encode(), value.encode()) for key, value in rows])
    subprocess.run([program, "verify", example], check=True)


def test_the_checksum_vector_is_right(example):
    terms = dict(re.findall(r"^\| `?(.+?)`? \| `(.+)` \|$", page_section("Checksum test vector"),
                            re.MULTILINE))
    data = bytes.fromhex(terms.pop("bytes"))
    numbers = {name: int(text, 0) for name, text in terms.items()}
    assert format_reader.xxh3(data) == numbers["hash(bytes)"]
    assert format_reader.salt_of(numbers["store id"], numbers["file number"]) == numbers["salt"]
    assert format_reader.checksum(data, numbers["salt"], numbers["offset"]) == numbers["checksum"]

    # The library reads that very block, so it computes the same checksum.
    segment = (example / f"{numbers['file number']:06}.seg").read_bytes()
    assert segment.startswith(data + numbers["checksum"].to_bytes(4, "little"), numbers["offset"])
    assert library_records(example)


def test_the_second_reader_notices_any_changed_byte(example):
    for path in list(example.iterdir()):
        sound = path.read_bytes()
        for offset, byte in enumerate(sound):
            path.write_bytes(sound[:offset] + bytes([byte ^ 1]) + sound[offset + 1:])
            with pytest.raises(format_reader.DamageError):
                format_reader.read_store(example)
        path.write_bytes(sound)
