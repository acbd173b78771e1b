"""A script written against release 0.1's program, which uses every command and flag.

Every later build must pass it unchanged. It relies on what a script may: exit statuses, records
on standard output, and fields of JSON reports. It ignores messages, and the wording of reports.
"""
import json
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

TREES = "ash\tkey\nhaw\tberry\nhazel\tnut\nhazelnut\t\noak\tacorn\né\tAccent\n"
SAMPLE = Path(__file__).resolve().parents[2] / "data/0.1/stores/load"
NOTHING_FOUND, BAD_INPUT, BAD_STORE = 1, 2, 3
COMMANDS = ("put get delete longest-prefix scan dump diff load stats compact verify repair "
            "checkpoint inspect").split()


@pytest.fixture
def run(program, tmp_path, monkeypatch):
    """Runs the program in a new folder, where the store `db` holds TREES. Returns its output."""
    def run_program(line, stdin="", status=0):
        result = subprocess.run([program, *shlex.split(line)], input=stdin.encode(),
                                capture_output=True)
        assert result.returncode == status, result.stderr
        return result.stdout.decode(errors="surrogateescape")

    monkeypatch.chdir(tmp_path)
    run_program("load db", TREES)
    return run_program


def lines_of(keys):
    lines = {line.split("\t")[0]: line for line in TREES.splitlines(keepends=True)}
    return "".join(lines[key] for key in keys.split())


def assert_has(report, **fields):
    assert {name: report[name] for name in fields} == fields


def disk_bytes(run, store):
    return json.loads(run(f"stats {store} --json"))["disk_bytes"]


def test_help_and_version(run):
    assert re.match(r"coppice \d+\.\d+\.\d+", run("--version"))
    for flag in ["--help", "-h"]:
        overview = run(flag)
        for command in COMMANDS:
            assert command in overview and command in run(f"{command} {flag}")


def test_exit_statuses(run):
    assert run("get db yew", status=NOTHING_FOUND) == ""
    assert run("scan db --prefix y", status=NOTHING_FOUND) == ""
    assert run("longest-prefix db haze", status=NOTHING_FOUND) == ""
    run("scan db --no-such-flag", status=BAD_INPUT)
    run("scan db --regex '('", status=BAD_INPUT)
    run("get db --hex xyz", status=BAD_INPUT)
    run("get missing oak", status=BAD_STORE)
    assert not os.path.exists("missing")


def test_single_keys(run):
    assert run("get db oak") == "acorn"
    assert run("get db --hex 6f616b") == run("get db --hex 0x6F616B") == "acorn"
    assert run("longest-prefix db hazels") == "hazel\tnut\n"
    assert run("longest-prefix db --hex 6f616b73") == "oak\tacorn\n"

    run("put new 'a\\b' 'x\ty'")
    run("put new --hex 00ff 0a")
    run("put new --hex-value line 0d0a")
    run("put new -- -k -5")
    run("put new '' ''")
    assert run("scan new") == "\t\n\\x00\\xFF\t0a\n-k\t-5\na\\\\b\tx\\ty\nline\t\\r\\n\n"
    assert run("get new line") == "\r\n"


def test_deleting(run):
    run("delete db ash")
    run("delete db 'never there'")
    run("delete db --hex 6f616b")
    run("delete db --prefix hazeln")
    run("delete db --hex --prefix c3")
    run("delete db --prefix ''", status=BAD_INPUT)
    assert run("scan db") == lines_of("haw hazel")
    run("delete db --all")
    run("scan db", status=NOTHING_FOUND)


@pytest.mark.parametrize("filters, keys", [
    ("", "ash haw hazel hazelnut oak é"),
    ("--prefix haz", "hazel hazelnut"),
    ("--prefix=haz", "hazel hazelnut"),
    ("--from haw --to hazelnut", "haw hazel"),
    ("--hex --prefix 68 --from 68617a --to 68617a656c6e", "hazel"),
    ("--reverse --limit 2", "é oak"),
    ("--glob 'h*l'", "hazel"),
    ("--glob '?'", "é"),
    ("--glob '??' --bytes", "é"),
    ("--regex 'a..|OAK'", "ash"),
    ("--regex 'É|OAK' --ignore-case", "oak é"),
    ("--contains ZEL -i", "hazel hazelnut"),
    ("--fuzzy hazl", "hazel"),
    ("--fuzzy hazle --edits 2", "hazel"),
    ("--fuzzy hazl --complete", "hazel hazelnut"),
    ("--value-contains ey --value-contains ut", "ash hazel"),
    ("--value-regex 'c+[eo]'", "oak é"),
])
def test_filters(run, filters, keys):
    assert run(f"scan db {filters}") == run(f"dump db {filters}") == lines_of(keys)
    assert run(f"scan db {filters} --keys-only") == keys.replace(" ", "\n") + "\n"
    assert run(f"scan db {filters} --count") == f"{len(keys.split())}\n"


def test_ranking(run):
    assert run("scan db --fuzzy hazew --edits 2 --rank") == "hazel\tnut\t1\nhaw\tberry\t2\n"
    assert run("scan db --fuzzy hazew --edits 2 --rank --keys-only --limit 1") == "hazel\t1\n"


@pytest.mark.parametrize("name, text", [
    ("tsv", "oak\tacorn\n"),
    ("csv", "key,value\r\noak,acorn\r\n"),
    ("jsonl", '{"key":"oak","value":"acorn"}\n'),
    ("ldb", "0x6F616B ==> 0x61636F726E\nKeys in range: 1\n"),
    ("mdb", "HEADER=END\n 6f616b\n 61636f726e\nDATA=END\n"),
])
def test_formats(run, name, text):
    one_record = run(f"dump db --prefix oak --format {name}")
    assert one_record.splitlines()[-len(text.splitlines()):] == text.splitlines()

    dump = run(f"dump db --format {name}")
    run(f"dump db --output long.{name}")
    run(f"dump db -o short.{name}")
    assert Path(f"long.{name}").read_bytes() == Path(f"short.{name}").read_bytes() == dump.encode()
    run(f"load named long.{name}")
    run(f"load told --format {name}", dump)
    run("load guessed", dump)
    assert run("scan named") == run("scan told") == run("scan guessed") == TREES


@pytest.mark.parametrize("name", ["tsv", "jsonl", "ldb", "mdb"])
def test_lossless_formats(run, name):
    every_byte = bytes(range(256)).hex()
    run(f"put db --hex --hex-value {every_byte} {every_byte}")
    run(f"load copy --format {name}", run(f"dump db --format {name}"))
    assert run("diff db copy") == ""


@pytest.mark.parametrize("file, data, options, records", [
    ("a.txt", b"oak\nash\n", "--format lines", "ash\t\noak\t\n"),
    ("a.tsv", b"b\t1\na\t2\nb\t3\n", "--on-repeat last", "a\t2\nb\t3\n"),
    ("a.tab", b"a\t1\tx\nb\t2\ty\n", "--key 3 --value 2", "x\t1\ny\t2\n"),
    ("a.tsv", b"sku\tprice\na\t007\n", "--header", "a\t007\n"),
    ("a.tsv", b"a\tC:\\temp\n", "--no-escapes", "a\tC:\\\\temp\n"),
    ("a.tsv", b"caf\xe9\t1\n", "--encoding windows-1252", "café\t1\n"),
    ("a.tsv", b"caf\xe9\t1\n", "--encoding binary", "caf\\xE9\t1\n"),
    ("a.csv", b'sku,price\r\n"a,b",1.50\r\n', "", "a,b\t1.50\n"),
    ("a.csv", b"a,1\nb,2\n", "--no-header", "a\t1\nb\t2\n"),
    ("a.csv", b"name,sku,price\nnut,a,1\n", "--key sku --value price", "a\t1\n"),
    ("a.csv", b"sku,name,price\na,nut,1\n", "", 'a\t{"sku":"a","name":"nut","price":"1"}\n'),
    ("a.csv", b"s,ku;price\na,b;1\n", "--delimiter ';'", "a,b\t1\n"),
    ("a.csv", b"s,ku\tprice\na,b\t1\n", "--delimiter tab", "a,b\t1\n"),
    ("a.ndjson", b'{"sku":"a","name":"nut","price":1.50}\n', "--key sku --value price",
     "a\t1.50\n"),
    ("a.json", b'{"key":"a","value":"1"}\n{"key_base64":"/w==","value_base64":"AA=="}\n', "",
     "a\t1\n\\xFF\t\\x00\n"),
])
def test_loading(run, file, data, options, records):
    Path(file).write_bytes(data)
    run(f"load new {file} {options}")
    assert run("scan new") == records


def test_a_load_is_all_or_nothing(run):
    run("load db --format jsonl", '{"key":"elm","value":"samara"}\n{"key":\n', status=BAD_INPUT)
    assert run("scan db") == TREES
    run("load db -", "oak\tgall\n")
    assert run("get db oak") == "gall"


@pytest.mark.parametrize("compression", ["auto", "huffman", "lzw"])
def test_compression_and_memory(run, compression):
    records = "".join(f"{key}\ta coppice is cut, and grows again\n" for key in range(1000, 3000))
    run("load raw --compression none --memory 4M", records)
    run(f"load packed --compression {compression} --memory 1GiB", records)
    raw_bytes = disk_bytes(run, "raw")
    assert disk_bytes(run, "packed") < raw_bytes
    run(f"compact raw --compression {compression} --memory 8192k")
    assert disk_bytes(run, "raw") < raw_bytes
    assert run("scan raw") == run("scan packed") == records
    run("compact raw --memory 1", status=BAD_INPUT)
    run("load raw --memory 1", records, status=BAD_INPUT)


def test_checkpoint_and_diff(run):
    run("checkpoint db new")
    assert run("diff db new") == ""
    run("delete new ash")
    run("put new elm samara")
    run("put new oak gall")
    assert run("diff db new", status=1) == "-\tash\tkey\n+\telm\tsamara\n~\toak\tacorn\tgall\n"
    assert run("diff db new --keys-only", status=1) == "-\tash\n+\telm\n~\toak\n"


def test_stats(run):
    run("delete db ash")
    run("compact db")
    assert "5" in run("stats db")
    stats = json.loads(run("stats db --json"))
    assert_has(stats, keys=5, changes_in_logs=0, dropped_log_bytes=0)
    (only_run,) = stats["runs"]
    assert_has(only_run, segments=1, puts=5, tombstones=0, deleted_ranges=0, raw_bytes=40)
    assert stats["disk_bytes"] >= only_run["file_bytes"] > 0 and only_run["ratio"] > 0


def test_verify_and_repair(run):
    run("verify db")
    run("repair db")
    report = json.loads(run("verify db --json"))
    assert_has(report, sound=True, segments=1, dropped_log_bytes=0, problems=[])
    assert report["checked_bytes"] > 0 and report["logs"] == len(list(Path("db").glob("*.log")))

    os.truncate("db/MANIFEST", 50)
    run("scan db", status=BAD_STORE)
    report = json.loads(run("verify db --json", status=BAD_STORE))
    assert report["sound"] is False and report["problems"]
    run("repair db")
    assert run("scan db") == TREES


def test_inspecting_a_store(run):
    (segment,) = Path("db").glob("*.seg")
    assert segment.name in run("inspect db")
    report = json.loads(run("inspect db --json"))
    assert report["problems"] == [] and {"store_id", "flushed_sequence", "logs"} <= set(report)
    assert_has(report["runs"][0]["segments"][0], file=segment.name, puts=6, tombstones=0, ranges=0,
               bytes=segment.stat().st_size)

    assert "acorn" in run("inspect db --key oak")
    report = json.loads(run("inspect db --hex --key 6f616b --json"))
    assert_has(report, key="oak", present=True, value="acorn")
    assert any(segment.name in source["source"] for source in report["sources"])
    run("inspect db --key yew", status=NOTHING_FOUND)

    run("inspect db --html page.html")
    assert "<html" in Path("page.html").read_text(encoding="utf-8")


def test_inspecting_a_file(run):
    (segment,) = Path("db").glob("*.seg")
    assert "berry" in run(f"inspect {segment}")
    report = json.loads(run(f"inspect {segment} --json --from hax --limit 1"))
    assert_has(report, kind="segment", file_bytes=segment.stat().st_size, problems=[], puts=6,
               tombstones=0, first_key="ash", last_key="é")
    (entry,) = report["entries"]
    assert_has(entry, kind="put", key="hazel", value="nut")
    assert_has(json.loads(run("inspect db/MANIFEST --json")), kind="manifest", problems=[])

    # Every file starts with "Coppice".
    assert "43 6f 70 70 69 63 65" in run(f"inspect {segment} --hexdump")
    assert "01000011 01101111 01110000" in run(f"inspect {segment} --bits")


@pytest.mark.parametrize("arguments, fields", [
    ("load", {
        "": "store_id flushed_sequence problems logs runs",
        "logs": "file first_sequence sealed_bytes",
        "runs": "run segments",
        "runs/segments": "file origin sequence puts tombstones ranges bytes ratio span",
    }),
    ("load --key key/005", {
        "": "key present value sources",
        "sources": "source filter sequence effect found",
    }),
    ("load/MANIFEST", {
        "": "kind file_bytes format_version store_id number problems next_file_number "
            "flushed_sequence logs runs",
        "logs": "number sealed sealed_bytes",
        "runs": "segments floor",
    }),
    ("load/000009.log", {
        "": "kind file_bytes format_version store_id number problems first_sequence batches "
            "operations marked_as_synced_bytes unreadable_tail_bytes entries",
        "entries": "offset sequence kind key value",
    }),
    ("load/000006.seg", {
        "": "kind file_bytes format_version store_id number problems origin sequence first_key "
            "last_key blocks puts tombstones key_bytes value_bytes ratio columns code_tables "
            "sections trie bloom_filter deleted_ranges entries",
        "columns": "column coded_bytes raw_blocks huffman_blocks lzw_blocks",
        "code_tables/values": "huffman_code_lengths lzw_symbols lzw_code_lengths commonest_phrases",
        "code_tables/values/commonest_phrases": "bits phrase",
        "sections": "section offset bytes percent",
        "trie": "branches leaves label_bytes mean_depth max_depth",
        "bloom_filter": "bits_per_key probes fill_percent measured_false_positive_percent",
        "entries": "block_offset sequence kind key value",
    }),
])
def test_reports_on_a_store_of_0_1_keep_their_fields(run, arguments, fields):
    shutil.copytree(SAMPLE, "load")
    report = json.loads(run(f"inspect {arguments} --json"))
    for path, names in fields.items():
        part = report
        for name in filter(None, path.split("/")):
            part = part[name][0] if isinstance(part[name], list) else part[name]
        assert set(names.split()) <= set(part), path
