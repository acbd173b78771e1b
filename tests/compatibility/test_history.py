"""The second reader must find the commits that `coppice tail` prints."""
import base64
import json
import random
import shutil
import subprocess
from pathlib import Path

import coppice
import format_reader
import pytest
from format_reader.fields import NEVER, Range
from format_reader.log import Append

DATA = Path(__file__).resolve().parents[1] / "data"
YEAR_2100 = 4_102_444_800


def decoded(change):
    fields = {}
    for name, value in change.items():
        if name.endswith("_base64"):
            fields[name.removesuffix("_base64")] = base64.b64decode(value)
        else:
            fields[name] = value.encode() if isinstance(value, str) and name != "op" else value
    return fields


def printed_commits(program, folder):
    """The parts of a load are joined."""
    commits = []
    for line in map(json.loads, subprocess.check_output([program, "tail", folder]).splitlines()):
        if not line.get("part"):
            commits.append((line["previous"], line["position"], "part" in line, []))
        commits[-1][-1].extend(map(decoded, line["changes"]))
    return commits


def as_printed(keyspace, operation):
    if isinstance(operation, Range):
        fields = {"op": "delete_range", "key": operation.start, "end": operation.end}
    elif isinstance(operation, Append):
        fields = {"op": "append", "key": operation.key, "value": operation.suffix,
                  "offset": operation.whole_size - len(operation.suffix)}
    else:
        fields = {"op": "delete" if operation.value is None else "put", "key": operation.key,
                  "value": operation.value}
    if getattr(operation, "deadline", NEVER) != NEVER:
        fields["expires_ms"] = operation.deadline
    fields["keyspace"] = keyspace.name or None
    return {name: value for name, value in fields.items() if value is not None}


def check_readers_agree(program, folder, features):
    """Returns the commits."""
    commits = [
        (commit.previous, commit.position, commit.is_load, [
            *({"op": "drop_keyspace", "keyspace": name} for name in commit.dropped),
            *({"op": "create_keyspace", "keyspace": name} for name in commit.made),
            *(as_printed(*change) for change in commit.changes)])
        for commit in format_reader.read_commits(folder, features)]
    assert commits == printed_commits(program, folder)
    return commits


def write_every_kind(db, draw):
    def key():
        return bytes(draw.choices(b"\0ab\xff", k=draw.randrange(4)))

    def write_batch():
        with db.batch(sync=draw.random() < 0.5) as batch:
            batch.put(key(), key(), expires_at=YEAR_2100)
            batch.keyspace(db.keyspace("users")).delete(key())
            batch.delete_prefix(key())

    def write_long_value():
        db["long"] = "hazel is cut every winter " * 3000
        db.append("long", key() + b"end")

    writes = [
        lambda: db.put(key(), key()), write_batch, write_long_value, db.compact,
        lambda: db.keyspace("users").clear(),
        lambda: (db.keyspace("brief").put("k", "v"), db.drop_keyspace("brief")),
        lambda: db.load({key(): key() for _ in range(9)}, expires_at=YEAR_2100),
        lambda: db.load_keyspaces({"": {key(): ""}, "loaded": {key(): key()}, "empty": {}}),
    ]
    for write in draw.sample(writes, len(writes)):
        write()


@pytest.mark.parametrize("shared", [False, True])
def test_the_readers_agree_on_a_source_and_on_its_replica(shared, tmp_path, program):
    draw, features = random.Random(shared), set()
    source, replica = tmp_path / "source", tmp_path / "replica"
    for folder in [source, replica]:
        with coppice.open(folder) as db:
            db.keep_history(64 << 20)
    for _ in range(3):
        with coppice.open(source, shared=shared) as db:
            write_every_kind(db, draw)
            commits = check_readers_agree(program, source, features)
            assert commits[-1][1] == db.position()
        assert check_readers_agree(program, source, features) == commits
        subprocess.run([program, "apply", replica], check=True,
                       input=subprocess.check_output([program, "tail", source]))
        assert check_readers_agree(program, replica, features) == commits
    assert {change["op"] for *_, changes in commits for change in changes} == {
        "put", "append", "delete", "delete_range", "create_keyspace", "drop_keyspace"}
    assert {"history: log named .log", "history: log named .old",
            "history: seg named .old"} <= features


def test_the_readers_agree_on_a_load_of_several_parts(tmp_path, program):
    with coppice.open(tmp_path, compression="none") as db:
        db.keep_history(64 << 20)
        db.load((f"{number:03}", "x" * 5000) for number in range(500))
    (_, _, is_load, changes), = check_readers_agree(program, tmp_path, set())
    assert is_load and len(changes) == 500


def test_the_readers_agree_on_where_a_trimmed_history_starts(tmp_path, program):
    with coppice.open(tmp_path) as db:
        db.keep_history(10_000)
        for number in range(10):
            db.put("before", "")
            db.keyspace(str(number)).put("after", "")
            db.compact()
            commits = check_readers_agree(program, tmp_path, set())
    assert 0 < len(commits) < 30


@pytest.mark.parametrize("sample", ["0.1/stores/unsealed-logs", "0.2/killed"])
def test_the_history_of_an_older_store_starts_when_it_is_asked_for(sample, tmp_path, program):
    store = shutil.copytree(DATA / sample, tmp_path / "store")
    assert format_reader.read_commits(store, set()) == []
    with coppice.open(store) as db:
        db.keep_history(1 << 20)
        start = db.position()
        db["new"] = "1"
        expected = [(start, db.position(), False, [{"op": "put", "key": b"new", "value": b"1"}])]
        assert check_readers_agree(program, store, set()) == expected
        db.compact()
    assert check_readers_agree(program, store, set()) == expected


def test_the_sample_replica_catches_up_with_the_sample_history(tmp_path, program):
    source = shutil.copytree(DATA / "0.3/history", tmp_path / "source")
    replica = shutil.copytree(DATA / "0.3/replica", tmp_path / "replica")
    commits = check_readers_agree(program, source, set())
    assert [commit[1] for commit in commits] == (DATA / "0.3/history.positions").read_text().split()
    assert check_readers_agree(program, replica, set()) == commits[:-4]
    with coppice.open(source, shared=True) as db, coppice.open(replica) as follower:
        db["after"] = "the kill"
        for commit in db.changes(follower.position()):
            follower.apply(commit)
        assert follower.position() == db.position()
    assert format_reader.read_store(replica).keyspaces == format_reader.read_store(source).keyspaces


@pytest.mark.parametrize("spoil", [Path.unlink, lambda log: log.write_bytes(log.read_bytes()[:50])],
                         ids=["missing", "cut"])
def test_both_readers_notice_the_loss_of_an_old_log(spoil, tmp_path, program):
    with coppice.open(tmp_path) as db:
        db.keep_history(1 << 20)
        db["k"] = "v"
        db.compact()
    spoil(max(tmp_path.glob("*.old"), key=lambda path: b"\1k\1v" in path.read_bytes()))
    with pytest.raises(format_reader.DamageError):
        format_reader.read_commits(tmp_path, set())
    assert subprocess.run([program, "tail", tmp_path], capture_output=True).returncode == 3
