"""A script written against release 0.2's program, which uses the commands and flags that it added.

Every later build must pass it unchanged. It relies on what a script may: exit statuses, records
on standard output, and fields of JSON reports. It ignores messages, and the wording of reports. It
tells `load` how to read each file, and so pins no guess.
"""
import bz2
import gzip
import json
import lzma
import os
import shlex
import subprocess
from pathlib import Path

import pytest

TREES = "ash\tkey\nhaw\tberry\nhazel\tnut\noak\tacorn\n"
YEAR_2100 = 4_102_444_800_000
NOTHING_FOUND, BAD_INPUT, BAD_STORE = 1, 2, 3


@pytest.fixture
def run(program, tmp_path, monkeypatch):
    """Runs the program in a new folder, where the store `db` holds TREES. Returns its output."""
    def run_program(line, stdin="", status=0):
        result = subprocess.run([program, *shlex.split(line)], input=stdin.encode(),
                                capture_output=True)
        assert result.returncode == status, result.stderr
        return result.stdout.decode()

    monkeypatch.chdir(tmp_path)
    run_program("load db --format tsv --no-header", TREES)
    return run_program


def deadline_of(run, key):
    record = json.loads(run(f"dump db --format jsonl --prefix {key}"))
    return record.get("coppice_expires_ms")


def test_help(run):
    overview = run("help")
    for command in "increment append expiry shell index keyspaces backup restore".split():
        assert command in overview and command in run(f"help {command}")
    for name in ["man", "bash", "zsh"]:
        assert "keyspaces" in run(f"help --format {name}")


def test_changing_one_key(run):
    assert run("increment new n") == "1\n" and run("increment new n -3") == "-2\n"
    assert run("increment new --hex 6e 2 --compression none") == "0\n"
    run("append new text a")
    run("append new --hex --hex-value 74657874 62")
    run("increment new text", status=BAD_INPUT)
    Path("value").write_bytes(b"a\\b\n")
    run("put new file --value-file value")
    run("put new piped --value-file -", "c")
    assert run("scan new") == "file\ta\\\\b\\n\nn\t0\npiped\tc\ntext\tab\n"


def test_reading(run):
    assert run("get db", "oak\nash\n") == "oak\tacorn\nash\tkey\n"
    assert run("get db", "yew\nash\n", status=NOTHING_FOUND) == "ash\tkey\n"
    assert run("longest-prefix db", "hazels\n") == "hazels\thazel\tnut\n"
    assert run("scan db --fuzzy hazle --transpositions --explain") == "hazel\tnut\n"
    assert run("scan db --file-access read") == run("scan db --file-access map") == TREES
    record = {"key": "oak", "value": "acorn"}
    assert json.loads(run("scan db --prefix o --format jsonl")) == record
    assert json.loads(run("scan db --prefix o --format json")) == [record]
    assert run("scan db --prefix o --format csv").splitlines()[-1] == "oak,acorn"


def test_deleting_by_filters(run):
    assert run("delete db --glob 'ha*' --dry-run") == "haw\nhazel\n"
    assert run("scan db") == TREES
    run("delete db --value-contains rr")
    run("delete db --from o --to p")
    run("delete db --regex '.*' --reverse --limit 1")
    assert run("scan db") == "ash\tkey\n"


def test_keyspaces(run):
    run("keyspaces db --create jobs")
    run("put db ann admin --keyspace users")
    run("load db --format tsv --no-header --keyspace users", "bob\tguest\n")
    assert run("keyspaces db") == "jobs\nusers\n" and run("scan db") == TREES
    assert run("get db ann --keyspace users") == "admin"
    assert run("dump db --keyspace users") == "ann\tadmin\nbob\tguest\n"
    run("scan db --keyspace missing", status=BAD_STORE)
    named = json.loads(run("stats db --json"))["keyspaces"]
    assert [(each["keyspace"], each["keys"]) for each in named] == [("jobs", 0), ("users", 2)]

    run("checkpoint db new")
    run("delete new bob --keyspace users")
    run("keyspaces new --drop jobs")
    run("keyspaces new --drop jobs", status=BAD_STORE)
    assert run("diff db new", status=1) == "-@\tjobs\n@\tusers\n-\tbob\tguest\n"
    assert run("diff db new --keyspace users", status=1).endswith("-\tbob\tguest\n")


def test_deadlines(run):
    record = {"key": "yew", "value": "aril", "coppice_expires_ms": YEAR_2100}
    run("load db --format jsonl", json.dumps(record) + "\n")
    assert run("expiry db yew").startswith("2100-01-01") and deadline_of(run, "yew") == YEAR_2100
    run("expiry db yew --never")
    assert deadline_of(run, "yew") is None
    run("expiry db elm", status=NOTHING_FOUND)

    run("put db k1 v --ttl 1d1h30m10s500ms")
    run("increment db k2 --ttl 2d")
    run("append db k3 v --ttl 3d")
    run("load db --format tsv --no-header --ttl 1w", "k4\tv\n")
    run("expiry db oak --ttl 2w")
    deadlines = [deadline_of(run, key) for key in "k1 k2 k3 k4 oak".split()]
    assert [round((each - deadlines[1]) / 86_400_000) for each in deadlines] == [-1, 0, 1, 5, 12]


@pytest.mark.parametrize("name", ["all.json", "all.jsonl.gz", "all.jsonl.zst", "all.json.xz",
                                  "all.jsonl.bz2"])
def test_json_dumps_carry_keyspaces_and_deadlines(run, name):
    run("keyspaces db --create empty")
    run("put db ann admin --keyspace users --ttl 1w")
    run(f"dump db --output {name}")
    run(f"load copy {name}")
    assert run("diff db copy") == "" and run("keyspaces copy") == "empty\nusers\n"


@pytest.mark.parametrize("data, options, records", [
    (b"a,b,c\nx,y,1\n", "csv --header --key a --key b --value c", "x/y\t1\n"),
    (b"a,b,c\nx,y,1\n", "csv --header --key a --key b --key-separator : --value c", "x:y\t1\n"),
    (b"a,b\nx,1\n", "csv --header --key a --whole", 'x\t{"a":"x","b":"1"}\n'),
    (b"x,1\nx,2\n", "csv --no-header --on-repeat first", "x\t1\n"),
    (b"x,1\nx,2\n", "csv --no-header --on-repeat last", "x\t2\n"),
    (b"a,b\nx,1,extra\n", "csv --header --drop-extra", "x\t1\n"),
    (b"x, 1\ny, 2\n", "csv --no-header --keep-spaces", "x\t 1\ny\t 2\n"),
    (b"title\nx,1\n", "csv --no-header --skip 1", "x\t1\n"),
    (b"% note\nx,1\n", "csv --no-header --comment %", "x\t1\n"),
    (b"#f00,red\nx,1\n", "csv --no-header --comment ''", "#f00\tred\nx\t1\n"),
    (b"x\ta\\tb\n", "tsv --no-header --escapes", "x\ta\\tb\n"),
    (b"BZh\t1\n", "tsv --no-header --no-decompress", "BZh\t1\n"),
    (b"x  one two\n", "words --no-header", "x\tone two\n"),
    (b'{"k":"x","v":1}\n{"k":"y"}\n', "jsonl --key k --value v --on-missing skip", "x\t1\n"),
    (b'{"k":"x","v":1}\n{"k":"y"}\n', "jsonl --key k --value v --on-missing empty", "x\t1\ny\t\n"),
    (b'{"data":{"items":[{"id":{"n":"x"},"v":1}]}}',
     "json --records /data/items --key /id/n --value v", "x\t1\n"),
    *((module.compress(b"x,1\n"), "csv --no-header", "x\t1\n") for module in [gzip, lzma, bz2]),
], ids=lambda part: part if isinstance(part, str) else "")
def test_loading(run, data, options, records):
    Path("input").write_bytes(data)
    run(f"load new input --format {options}")
    assert run("scan new") == records


def test_loads_that_write_nothing(run):
    run("load db --format csv --no-header --on-repeat error", "x,1\nx,2\n", status=BAD_INPUT)
    run("load db --format jsonl --key k --value v --on-missing error", '{"k":"x"}\n',
        status=BAD_INPUT)
    assert run("load db --format csv --no-header --dry-run", "x,1\n") == "x\t1\n"
    assert run("scan db") == TREES


def test_the_substring_index(run):
    run("load indexed --format tsv --no-header --index values", TREES)
    for change in ["", "--keys --values", "--keys --drop", "--drop"]:
        run(f"index indexed {change}")
        assert run("scan indexed --contains aze --value-contains nut") == "hazel\tnut\n"
        run("verify indexed")


def test_the_shell(run):
    script = """# A sale.
        begin
        increment stock/apple -1
        put 'sold/green apple' to\\tday
        commit
        begin
        delete oak
        rollback
        get yew
        get 'sold/green apple'
        exit
    """
    lines = "".join(line.strip() + "\n" for line in script.splitlines())
    assert run("shell db --memory 8M --compression lzw", lines) == "-1\nto\\tday\n"
    assert run("scan db") == TREES + "sold/green apple\tto\\tday\nstock/apple\t-1\n"
    run("shell new", "put a 1\nincrement a x\nput b 2\n", status=BAD_INPUT)
    run("shell new", "begin\nput c 3\n", status=BAD_INPUT)
    assert run("scan new") == "a\t1\n"


def test_backups(run):
    def numbers():
        return [each["number"] for each in json.loads(run("backup kept --list --json"))["backups"]]

    assert run("backup db kept") == "1\n"
    run("put db ann admin --keyspace users --ttl 1w")
    assert run("backup db kept") == "2\n"
    run("backup kept --list")
    run("backup kept --verify")
    run("backup kept --verify --number 1")
    run("restore kept first --number 1")
    assert run("scan first") == TREES and run("diff first db", status=1)
    assert run("backup db kept --keep 2") == "3\n" and numbers() == [2, 3]
    run("backup kept --keep 0", status=BAD_INPUT)
    run("backup kept --keep 1")
    assert numbers() == [3]
    run("restore kept pruned --number 1", status=BAD_STORE)
    run("restore kept newest")
    assert run("diff db newest") == ""

    for file in filter(Path.is_file, Path("kept").rglob("*")):
        os.truncate(file, file.stat().st_size // 2)
    run("backup kept --verify", status=BAD_STORE)
