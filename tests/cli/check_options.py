"""Adds each option that `coppice help` lists to each form of its command, and prints those that
are neither refused nor change the outcome. It works in the current folder."""
import functools
import gzip
import re
import shlex
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

# The ways to use each command. Where braces list several inputs, an option must tell on one.
FORMS = {
    "load": ["other {pairs.csv,named.csv,wide.csv,quoted.csv,packed.csv}",
             "other {pairs.tsv,named.tsv,wide.tsv,quoted.tsv,packed.tsv}",
             "other {pairs.jsonl,packed.jsonl}", "other {pairs.ldb,cut.ldb,packed.ldb}"],
    "scan": ["db", "db --count", "db --keys-only", "db --fuzzy {ab,é,B,eaa}", "db --prefix 61"],
    "suggest": ["db {b,e,bacd,6}"],
    "get": ["db 61"],
    "longest-prefix": ["db 61"],
    "put": ["db 61 62", "db 61 --value-file pairs.tsv"],
    "delete": ["db 61", "db --all", "db --all --limit 1", "db --from 61", "db --glob {?,b,e}"],
    "increment": ["db 62"],
    "append": ["db 62 62"],
    "expiry": ["db 61", "db 61 --never", "db 61 --ttl 1d"],
    "shell": ["db"],
    "dump": ["db --format jsonl", "db --keyspace users --drop-deadlines"],
    "diff": ["db other"],
    "stats": ["db"],
    "du": ["paths", "paths --prefix 61"],
    "index": ["db", "other --values", "db --drop"],
    "keyspaces": ["db", "db --create more", "db --drop users"],
    "compact": ["db"],
    "checkpoint": ["db new"],
    "backup": ["db backups", "backups --list", "backups --verify", "backups --keep 1"],
    "restore": ["backups new"],
    "history": ["db", "db --keep 2M"],
    "position": ["db"],
    "tail": ["db"],
    "apply": ["replica commits"],
    "verify": ["db"],
    "repair": ["db"],
    "inspect": ["db", "db --key 61", "db --html new", "db/MANIFEST", "segment",
                "segment --hexdump", "segment --bits", "segment --from 61"],
    "help": ["", "get"],
}
STORES = {"db", "other", "replica", "paths"}
# Values to try, by the option or else by the name of its value.
VALUES = {
    "--keyspace": ["users"], "--create": ["more"], "--drop": ["users"], "--memory": ["1"],
    "--key": ["2", "value"], "--value": ["1", "key"], "--encoding": ["utf-16le"],
    "--comment": ["b", "{", "0"], "--records": ["/a"], "--value-file": ["pairs.tsv"],
    "KEY": ["b", "61"], "TEXT": ["b"], "PATTERN": ["b"], "N": ["1", "0", "2"], "TIME": ["1w"],
    "FILE": ["new"], "--delimiter": [";"], "--offset": ["1"], "--length": ["0"],
    "--top": ["1"], "SIZE": ["3M"], "POSITION": ["0"],
}
# TSV keeps its spaces in any case, and CSV its backslashes.
TRUE_ALREADY = {("load", FORMS["load"][1], "--keep-spaces"),
                ("load", FORMS["load"][0], "--no-escapes")}
FILES = {
    "pairs.csv": "1, 2\n1, 2\nb, 4\n", "named.csv": "key,value\na\nb,1\n",
    "wide.csv": "key,value\na,1,2\n", "quoted.csv": 'key,value\na,"1"\n',
    "pairs.tsv": "1\t\\n\n1\t\\n\nb\t4\n", "named.tsv": "key\tvalue\na\t\\q\nb\t1\nc\n",
    "wide.tsv": "key\tvalue\na\t1\nb\t1\t2\n", "quoted.tsv": 'key\tvalue\na\t"1"\n',
    "pairs.jsonl": '{"key":"a","value":"1"}\n{"key":"a","value":"1"}\n',
    "pairs.ldb": "0x61 ==> 0x31\n0x61 ==> 0x31\nKeys in range: 2\n", "cut.ldb": "0x61 ==> 0x31\n",
}


class Option(NamedTuple):
    name: str
    samples: list[list[str]]
    is_repeatable: bool


class Outcome(NamedTuple):
    status: int
    printed: str
    changes: dict[str, str]


def coppice(*words: str, folder: str = "start", stdin: str = "") -> tuple[int, str]:
    result = subprocess.run(["coppice", *words], cwd=folder, input=stdin, text=True,
                            errors="replace", stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    # What depends on the clock would make any two runs differ. Its day is enough.
    text = re.sub(r"T\d\d:[\d:.]+Z", "", result.stdout)
    return result.returncode, re.sub(r'(?<=expires_ms":)\d+', name_life, text)


def name_life(deadline: re.Match[str]) -> str:
    return "given" if deadline[0] == "4102444800000" else "new"


def prepare() -> None:
    start = Path("start")
    start.mkdir()
    for name, text in FILES.items():
        (start / name).write_text(text)
    for extension in ["csv", "tsv", "jsonl", "ldb"]:
        text = FILES[f"pairs.{extension}"] + ('{"key":"c"}\n' if extension == "jsonl" else "")
        (start / f"packed.{extension}").write_bytes(gzip.compress(text.encode()))
    keys = "611 61b 6 a ab abcd ba b B bb bc c é éa".split()
    records = [f'{{"key":"{key}","value":"{key}"}}' for key in keys]
    records += [f'{{"key":"{key}","value":"{key}","coppice_keyspace":"users"}}'
                for key in keys if key not in ("ab", "c", "6")]
    records.append('{"key":"61","value":"7","coppice_expires_ms":4102444800000}')
    for line in ["history db --keep 1M", "checkpoint db replica",
                 "load db --index both", "put other a 1", "backup db backups",
                 *(f"put paths {key} 1" for key in ["a/b/c", "b/c;d", "61/b/c;d", "61b/c"]),
                 "put paths a/ 1 --keyspace users",
                 "put db z 1 --keyspace users", "backup db backups"]:
        status, printed = coppice(*line.split(), stdin="\n".join(records))
        assert status == 0, printed
    (start / "commits").write_bytes(subprocess.check_output(["coppice", "tail", "start/db"]))
    shutil.copy(min(start.glob("db/*.seg")), start / "segment")


@functools.cache
def prepared_contents() -> dict[Path, bytes]:
    return contents(Path("start"))


def contents(folder: Path) -> dict[Path, bytes]:
    return {path.relative_to(folder): path.read_bytes()
            for path in folder.rglob("*")
            if path.is_file() and path.name != "coppice.live"}


def describe(name: str) -> str:
    path = Path("work", name)
    if path.is_file():
        return path.read_text()
    if name == "backups":
        return str(sorted(file.name for file in path.glob("*.backup")))
    index = re.findall(r".*(?:index|keyspace):.*", coppice("stats", name, folder="work")[1])
    return coppice("dump", name, "--format", "jsonl", folder="work")[1] + str(index)


def try_line(words: list[str]) -> Outcome:
    """Runs a command line on a copy of the prepared files."""
    work = Path("work")
    if not work.exists():
        shutil.copytree("start", work)
    status, printed = coppice(*words, folder="work")
    differences = contents(work).items() ^ prepared_contents().items()
    changes = {name: describe(name) for name in {path.parts[0] for path, _ in differences}}
    if changes:
        shutil.rmtree(work)
    return Outcome(status, printed, changes)


def is_refused(words: list[str]) -> bool:
    outcome = try_line(words)
    return outcome.status == 2 and not outcome.changes


def options_of(command: str) -> Iterator[Option]:
    entries = re.split(r"\n  (?:-\w, )?(?=--)", coppice("help", command)[1].split("\nExample")[0])
    for entry in entries[1:]:
        name, value_name = re.findall(r"^(\S+)(?: ([A-Z]+)\b)?", entry)[0]
        text = " ".join(entry.split())
        choices = text.partition("One of: ")[2]
        values = choices.split(", ") if choices else VALUES.get(name, VALUES.get(value_name, []))
        assert values or not value_name, f"VALUES has nothing for {name}"
        yield Option(name, [[name, value] for value in values] if value_name else [[name]],
                     "repeat it" in text)


def lines_of(command: str, form: str) -> list[list[str]]:
    listed = re.search(r"\{(.*)\}", form)
    forms = [form.replace(listed[0], each) for each in listed[1].split(",")] if listed else [form]
    return [[command, *shlex.split(each)] for each in forms]


def is_heeded(option: Option, plain: list[tuple[list[str], Outcome]]) -> bool:
    line, outcome = plain[0]
    if option.name == "--follow":  # It would never end.
        return True
    # These change no outcome. Two need a store, and the other a change to it.
    if option.name in ("--file-access", "--wait"):
        return bool(STORES & set(line)) or is_refused(line + option.samples[0])
    if option.name == "--compression":
        writes = bool(STORES & set(outcome.changes)) or line[0] == "shell"
        return writes or is_refused(line + option.samples[0])
    return any(try_line(line + sample) != outcome
               for line, outcome in plain for sample in option.samples)


def find_ignored(command: str) -> Iterator[str]:
    options = list(options_of(command))
    for form in FORMS[command]:
        plain = [(line, try_line(line)) for line in lines_of(command, form)]
        line, outcome = plain[0]
        assert outcome.status in (0, 1), (line, outcome)
        for option in options:
            if option.name in line or (command, form, option.name) in TRUE_ALREADY:
                continue
            if not is_heeded(option, plain):
                yield f"{command} {form} ignores {option.name}"
    line = lines_of(command, FORMS[command][0])[0]
    wrong = [line + ["surplus"] * 2, line + ["++"], ["--version", *line], line + ["--version"],
             line + ["--", "--version"], line + ["surplus", "--help"]]
    for option in options:
        if len(option.samples[0]) == 1:
            wrong.append(line + [option.name + "=false"])
        elif not option.is_repeatable:
            wrong.append(line + option.samples[0] + option.samples[-1])
    for place, word in enumerate(line):
        if word in ("db", "other", "backups", "new"):
            wrong += [line[:place] + [name] + line[place + 1:] for name in ["-", ""]]
    yield from (f"{shlex.join(words)} is not refused" for words in wrong if not is_refused(words))


if __name__ == "__main__":
    prepare()
    commands = re.findall(r"^  ([a-z-]+)  ", coppice("help")[1], re.MULTILINE)
    assert commands == list(FORMS), commands
    for command in commands:
        for problem in find_ignored(command):
            print(problem)
