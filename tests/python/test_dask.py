"""Data sets on a real scheduler, with two worker processes on loopback."""
import contextlib
import json
import os
import pickle
import random
import shutil
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import coppice
import coppice.dask
import dask.bag
import pytest
from coppice.dask import _dataset, _listing, _plan
from distributed import Client, LocalCluster

UNIHAN_QUERIES = [
    {"prefix": "U+4E0"}, {"prefix": "U+", "limit": 200_000}, {"prefix": "none"},
    {"start": "U+2A6D", "stop": "U+3410", "reverse": True}, {"glob": "*00?kMandarin"},
    {"regex": r"U\+[0-9]*7.kTotalStrokes"}, {"fuzzy": "U+6728/kDefinition", "edits": 2},
    {"contains": "gradelevel", "ignore_case": True}, {"value_contains": ["tree", "hazel"]},
    {"value_regex": "^m[ùú]$", "reverse": True}, {"glob": "*Cantonese", "limit": 9_000},
    {"value_contains": "oak", "reverse": True, "limit": 7},
]


@pytest.fixture(scope="module", autouse=True)
def client(tmp_path_factory):
    with LocalCluster(
        n_workers=2, threads_per_worker=1, processes=True, host="127.0.0.1",
        dashboard_address="127.0.0.1:0", worker_dashboard_address="127.0.0.1:0",
        local_directory=str(tmp_path_factory.mktemp("dask")),
    ) as cluster, Client(cluster) as connected:
        yield connected


@pytest.fixture(scope="module")
def unihan(tmp_path_factory):
    """The bag, and one store that holds the same."""
    if "COPPICE_CORPUS" not in os.environ:
        pytest.skip("tools/dev test makes the corpus")
    path = Path(os.environ["COPPICE_CORPUS"]) / "unihan.tsv"
    bag = dask.bag.read_text(str(path), blocksize="4MiB", encoding="utf-8").map(
        lambda line: tuple(line.rstrip("\n").split("\t")))
    with coppice.open(tmp_path_factory.mktemp("single")) as single, path.open("rb") as lines:
        assert single.load(line.rstrip(b"\n").split(b"\t") for line in lines) > 1_000_000
        yield bag, single


def bag_of(pairs, partitions=4):
    return dask.bag.from_sequence(pairs, npartitions=partitions)


def gather(bag, size):
    if size < 10_000:
        return bag.compute()
    # Dask sends a list an element at a time, which is slow.
    parts = bag.map_partitions(lambda part: [pickle.dumps(list(part))]).compute()
    return [pair for part in parts for pair in pickle.loads(part)]


def assert_same(dataset, single, queries):
    assert len(dataset) == dataset.count() == len(single)
    for query in queries:
        expected = list(single.scan(**query))
        assert gather(dataset.scan(**query), len(expected)) == expected, query
        assert dataset.count(**query) == len(expected), query
    keys = list(single)[::len(single) // 300 + 1]
    keys += [shard.start for shard in dataset._shards]
    texts = [b"", b"\xff"] + [text for key in keys for text in (key, key[:-1], key + b"\xff")]
    assert dataset.get_many(texts) == [single.get(text) for text in texts]
    for text in texts:
        assert dataset.get(text) == single.get(text)
        assert dataset.longest_prefix(text) == single.longest_prefix(text)


def open_files(process):
    for link in Path(f"/proc/{process}/fd").iterdir():
        # Another thread may close a descriptor after it has been listed.
        with contextlib.suppress(FileNotFoundError):
            yield link.readlink()


def shard_sizes(dataset):
    return [len(coppice.open(path, read_only=True)) for path in dataset.shard_paths]


def test_unihan_in_8_shards_answers_as_one_store(unihan, tmp_path):
    bag, single = unihan
    coppice.dask.build(bag, tmp_path, shards=8, index_values=True)
    with coppice.dask.open(tmp_path) as dataset:
        assert coppice.open(dataset.shard_paths[-1], read_only=True).stats().values_indexed
        for k in [0, 1, 40, 10**6]:
            assert dataset.nearest("U+6728/kMandarin", k) == single.nearest("U+6728/kMandarin", k)
        for k, prefix in [(0, ""), (7, ""), (40, "U+67"), (1, "none")]:
            assert dataset.top(k, prefix, glob="*Strokes") == single.top(k, prefix, glob="*Strokes")
            for text in ["ktotal", "6728/kMadn"]:
                assert dataset.suggest(text, k, prefix=prefix) == single.suggest(
                    text, k, prefix=prefix)
        assert all(single.count(**query) for query in UNIHAN_QUERIES if query != {"prefix": "none"})
        assert_same(dataset, single, [{}] + UNIHAN_QUERIES)
        sizes = shard_sizes(dataset)
        assert len(sizes) == 8 and max(sizes) < 2 * min(sizes)


def test_a_worker_is_killed_during_the_build(unihan, tmp_path, client):
    bag, single = unihan
    before = set(client.run(os.getpid).values())

    def writer_of_a_shard():
        for process in before:
            for target in open_files(process):
                if target.suffix == ".seg" and target.parent.parent == tmp_path.resolve():
                    return process, target.parent

    with ThreadPoolExecutor() as pool:
        build = pool.submit(coppice.dask.build, bag, tmp_path, 8, memory_budget=4 << 20)
        while (found := writer_of_a_shard()) is None:
            assert not build.done()
            time.sleep(0.002)
        os.kill(found[0], signal.SIGKILL)
        dataset = build.result()
    client.wait_for_workers(2)
    assert set(client.run(os.getpid).values()) != before
    assert sorted(tmp_path.glob("shard-*")) == dataset.shard_paths
    assert_same(dataset, single, UNIHAN_QUERIES[2:])


def skewed(chance):
    return [(b"hot" if chance.random() < 0.6 else b"long/common/" * 30 + bytes([i % 251]) * (i % 3),
             str(i)) for i in range(20_000)]


def binary(chance):
    return [(bytes(chance.choices(b"\0a\xff", k=chance.randrange(7))), str(i)) for i in range(900)]


def bulky(chance):
    """Each shard takes several steps, which overwrite each other."""
    return [(str(chance.randrange(3000)), chance.randbytes(8000)) for _ in range(5000)]


@pytest.mark.parametrize("make, shards, least_empty", [
    (skewed, 8, 0), (binary, 16, 0), (binary, 1, 0), (bulky, 2, 0),
    (lambda _: [("a", "1"), ("b", "2"), ("a", "3")], 8, 6), (lambda _: [], 3, 3),
])
def test_awkward_input(db, tmp_path, make, shards, least_empty):
    pairs = make(random.Random(1))
    db.load(pairs)
    bag = bag_of(pairs, 10) if pairs else dask.bag.from_sequence([])
    dataset = coppice.dask.build(bag, tmp_path / "set", shards, memory_budget=4 << 20)
    sizes = shard_sizes(dataset)
    assert len(sizes) == shards and sizes.count(0) >= least_empty
    assert_same(dataset, db, [
        {}, {"reverse": True}, {"prefix": b"\xff"}, {"prefix": b"a\xff", "reverse": True},
        {"prefix": "long", "start": "l"}, {"start": b"\0a", "stop": b"a\0"}, {"limit": 0},
        {"start": "z", "stop": "a"}, {"prefix": "a", "start": "b"}, {"glob": "*a", "limit": 40}])


def test_a_longest_prefix_may_lie_shards_earlier(tmp_path):
    pairs = [("a", "top")] + [(f"a/{i:04}", "") for i in range(4000)]
    dataset = coppice.dask.build(bag_of(pairs), tmp_path, shards=8)
    assert dataset.longest_prefix("a/39x") == (b"a", b"top")
    assert dataset.longest_prefix("b") is None
    assert pickle.loads(pickle.dumps(dataset)).get("a") == b"top"


def test_shards_outside_a_query_are_not_read(tmp_path):
    dataset = coppice.dask.build(bag_of([(f"{i:04}", "") for i in range(8000)]), tmp_path, shards=8)
    for path in dataset.shard_paths[1:-1]:
        shutil.rmtree(path)
    assert dataset.scan(prefix="00").npartitions == 1
    assert dataset.count(prefix="00") == dataset.scan(start="7900").count().compute() == 100
    assert dataset.count(stop="0100") == len(dataset.scan(limit=100).compute()) == 100
    with pytest.raises(coppice.DataLossError, match="shard is missing"):
        dataset.count()
    with pytest.raises(ValueError, match="position"):
        dataset.scan(regex="(")


def test_a_failed_build_leaves_the_earlier_data_set(tmp_path):
    first = coppice.dask.build(bag_of([("k", "first")]), tmp_path, shards=2)
    good = [(f"{i:04}", "") for i in range(1000)]
    for bad, error in [((b"\xff" * 65536, ""), ValueError), ("ab", TypeError), ((1, 2), TypeError)]:
        with pytest.raises(error):
            coppice.dask.build(bag_of(good + [bad]), tmp_path, shards=2)
        assert coppice.dask.open(tmp_path).scan().compute() == [(b"k", b"first")]

    coppice.dask.build(bag_of([("k", "second")]), tmp_path, shards=2)
    assert first.get_many(["k"]) == [b"first"]
    coppice.dask.build(bag_of([("k", "third")]), tmp_path, shards=2)
    assert coppice.dask.open(tmp_path).get("k") == b"third"
    assert not any(path.exists() for path in first.shard_paths)


def test_refusals(tmp_path):
    bag = bag_of([("k", "v")])
    with pytest.raises(FileNotFoundError):
        coppice.dask.open(tmp_path)
    with pytest.raises(ValueError, match="shards"):
        coppice.dask.build(bag, tmp_path, shards=0)
    with _listing.building(tmp_path / "set"), pytest.raises(coppice.LockedError):
        coppice.dask.build(bag, tmp_path / "set")
    with pytest.raises(coppice.StateError, match="other files"):
        coppice.dask.build(bag, tmp_path)
    assert os.listdir(tmp_path) == ["set"]


def test_version_1_of_the_listing_is_read_and_damage_is_noticed(tmp_path):
    folder = "shard-00000-" + "0" * 32
    listing = {"version": 1, "shards": [{"folder": folder, "start": "", "keys": 1}],
               "previous": [], "crc32": 3994111802}
    with coppice.open(tmp_path / folder) as shard:
        shard["k"] = "v"
    path = tmp_path / "SHARDS.json"
    text = json.dumps(listing)
    path.write_text(text)
    assert coppice.dask.open(tmp_path).get("k") == b"v"
    for damaged in ["", "[]", text[:-1], text.replace('""', '"61"')]:
        path.write_text(damaged)
        with pytest.raises(coppice.DataLossError, match="SHARDS.json"):
            coppice.dask.open(tmp_path)
    path.write_text(json.dumps({"version": 2}))
    with pytest.raises(coppice.NewerFormatError):
        coppice.dask.build(bag_of([("k", "v")]), tmp_path)
    assert (tmp_path / folder).exists()


def test_a_task_takes_about_a_budget_of_input():
    samples = [_plan.Sample([b"a"] * 30 + [b"z"], bytes_per_key=1)] * 7
    assert _plan.group_partitions(samples, [b"", b"m"], max_bytes=100) == [
        [[0, 1, 2], [3, 4, 5], [6]], [list(range(7))]]


def test_gets_keep_a_bounded_number_of_shards_open(tmp_path, monkeypatch):
    monkeypatch.setattr(_dataset, "_MAX_OPEN_SHARDS", 3)
    pairs = [(b"%04d" % number, b"v") for number in range(400)]
    with coppice.dask.build(bag_of(pairs), tmp_path / "set", shards=10) as dataset:
        assert len(dataset.shard_paths) == 10
        assert all(dataset.get(key) == value for key, value in pairs)
        held = [target for target in open_files(os.getpid()) if target in dataset.shard_paths]
        assert len(held) == 3


def test_deadlines_travel_to_the_workers_and_back(db, tmp_path):
    later = int(time.time()) + 10**6
    db["lasting"] = ""
    db.put("later", "", expires_at=later)
    dataset = coppice.dask.build(bag_of(db.items()), tmp_path / "set", shards=2)
    back = db.keyspace("back")
    back.load(dataset.scan().compute())
    assert [back.expiry_of(key) for key in back] == [None, later]


def test_parts_of_a_value(tmp_path):
    dataset = coppice.dask.build(bag_of([("ash", "key"), ("oak", "acorn")]), tmp_path, shards=2)
    assert (dataset.value_size("oak"), dataset.get_range("oak", 1, 3)) == (5, b"cor")
