"""No language lacks a call of another's without a reason.

The calls of C++ and C are what the shared library exports, which tests/install/interface.slow.txt
holds to exports.list. So a new call fails here until it has a row.
"""
import dataclasses
import functools
import inspect
import re
from pathlib import Path

import coppice

ROOT = Path(__file__).resolve().parents[2]
HEADERS = ROOT / "engine/include/coppice"

# C++ | C, without "coppice_" | Python. A cell has names, or a reason in brackets.
CALLS = """
DB::Open | open options_new | open
DB::Close | close | Store.close Store.closed Keyspace.closed Snapshot.closed Transaction.closed
DB::OpenKeyspace | keyspace_open | Store.keyspace
DB::DropKeyspace | keyspace_drop | Store.drop_keyspace
DB::ListKeyspaces | keyspace_list | Store.keyspaces
Keyspace::name | (the caller has just given it) | Keyspace.name
DB::Sync | sync | Store.sync
DB::Flush | flush | Store.flush
DB::Compact | compact | Store.compact
DB::WaitForCompactions | wait_for_compactions | Store.wait_for_compactions
DB::Checkpoint | checkpoint | Store.checkpoint
DB::Refresh | refresh | Store.refresh
DB::GetStats | stat background_error list_writers | Store.stats
(it is Options::listener) | options_set_listener | Store.events
DB::GetSnapshot | snapshot_new snapshot_reader db_reader | Writer.snapshot Snapshot.close
Snapshot::In | snapshot_in | Snapshot.keyspace

Writer::Put Writer::PutExpiring | put put_expiring | Writer.put Writer.update
Writer::Delete | delete | Writer.delete
Writer::CompareAndSwap | compare_and_swap | Writer.compare_and_swap Writer.pop Writer.popitem \
    Writer.setdefault
Writer::Increment | increment | Writer.increment
Writer::Append | append | Writer.append
Writer::SetExpiry | set_expiry | Writer.set_expiry
Writer::SetSubstringIndex | set_substring_index | Writer.set_substring_index
Writer::Purge | purge | Writer.purge

Reader::Get Reader::GetInto | get | Reader.get
Reader::Contains | contains | Reader.__contains__
Reader::MultiGet | multi_get | Reader.get_many
Reader::ValueSize | value_size | Reader.value_size
Reader::GetRange | get_range | Reader.get_range
Reader::ExpiryOf | expiry_of | Reader.expiry_of
Reader::LongestPrefixOf | longest_prefix | Reader.longest_prefix
Reader::Nearest | nearest | Reader.nearest
Reader::Suggest | suggest | Reader.suggest
Reader::Top | top | Reader.top
Reader::Count | count | Reader.count
Reader::ApproximateSize | approximate_size | Reader.approximate_size
Reader::Scan | scan query_new | Reader.cursor Cursor.close
Cursor::NextItem | (it serves a range-based for loop) | Reader.scan Reader.keys Reader.values \
    Reader.items Cursor.item
Cursor::Valid Cursor::status | cursor_valid | Cursor.valid
Cursor::Next | cursor_next | Cursor.next
Cursor::Prev | cursor_prev | Cursor.prev
Cursor::Seek | cursor_seek | Cursor.seek
Cursor::SeekToFirst | cursor_seek_to_first | Cursor.seek_to_first
Cursor::SeekToLast | cursor_seek_to_last | Cursor.seek_to_last
Cursor::key | cursor_key | Cursor.key
Cursor::value | cursor_value | Cursor.value
Cursor::value_size | cursor_value_size | Cursor.value_size
Cursor::expiry | cursor_expiry | Cursor.expiry

Pattern::Glob Pattern::Regex Pattern::Fuzzy Pattern::Substring Pattern::AnySubstring \
    | pattern_glob pattern_regex pattern_fuzzy pattern_substrings | Reader.scan
Pattern::Matches Pattern::Edits | pattern_match | (a pattern is an argument, and not an object)

DB::Write | write batch_new | Writer.batch Batch.commit
WriteBatch::In | batch_set_keyspace | Batch.keyspace
WriteBatch::count | batch_count | Batch.count
WriteBatch::size_bytes | batch_size_bytes | Batch.size_bytes
WriteBatch::Clear | batch_clear | (a batch ends with its commit, and is not used again)
Changes::Put Changes::PutExpiring | batch_put batch_put_expiring txn_put txn_put_expiring \
    | Batch.put Transaction.put
Changes::Delete | batch_delete txn_delete | Batch.delete Transaction.delete
Changes::DeletePrefix | batch_delete_prefix txn_delete_prefix \
    | Batch.delete_prefix Transaction.delete_prefix
Changes::DeleteRange | batch_delete_range batch_delete_from txn_delete_range txn_delete_from \
    | Batch.delete_range Transaction.delete_range Writer.clear

DB::Begin | txn_begin txn_reader | Writer.transaction Transaction.rollback
DB::Transact | transact error_new | Writer.transact
Transaction::Commit | txn_commit | Transaction.commit
Transaction::In | txn_set_keyspace | Transaction.keyspace
TransactionScope::Increment | txn_increment | Transaction.increment
TransactionScope::Append | txn_append | Transaction.append
TransactionScope::SetExpiry | txn_set_expiry | Transaction.set_expiry

Writer::NewBulkLoader BulkLoader::Add BulkLoader::AddExpiring BulkLoader::Commit \
    BulkLoader::SetOnRepeat BulkLoader::ExtendSubstringIndex BulkLoader::committed_keys \
    | loader_new loader_add loader_add_expiring loader_commit loader_set_on_repeat \
    loader_extend_substring_index loader_committed_keys | Writer.load
BulkLoader::In LoadScope::Add LoadScope::AddExpiring | loader_set_keyspace | Store.load_keyspaces
BulkLoader::Redirect | loader_redirect | (a load is one call, which is given the names)

DB::KeepHistory | keep_history | Store.keep_history
DB::OldestPosition | oldest_position | Store.oldest_position
Snapshot::position | snapshot_position | Snapshot.position Store.position
DB::ChangesSince Feed::Next | changes_since feed_next | Store.changes
DB::Apply | apply | Store.apply
Feed::position | (each commit has its own) | (each commit has its own)
Position::Parse Position::ToString | (a position is text) | (a position is text)

DB::Backup | backup | Store.backup
ListBackups | list_backups | list_backups
Restore | restore | restore
VerifyBackups | verify_backups | verify_backups
PruneBackups | prune_backups | prune_backups
Verify | verify | verify
Repair | repair repair_with_verdict | repair
Destroy | destroy | destroy
DestroyIfEmpty | destroy_if_empty | destroy_if_empty

(it is the constructor of InterruptionScope) | interruption_scope_new | (signal handlers do that)
(an error is an absl::Status) | error_code error_message | (an error is an exception)
(the headers have macros, and must match the library) | version | __version__
"""
ROWS = [[cell.strip() for cell in line.split("|")] for line in CALLS.splitlines() if line]
EXPORTS = (ROOT / "tests/install/exports.list").read_text().split()


def column(index):
    return {name for row in ROWS if not row[index].startswith("(") for name in row[index].split()}


def fields_of(struct, header):
    body = re.search(rf"^struct {struct} {{$(.*?)^}};", (HEADERS / header).read_text(),
                     re.DOTALL | re.MULTILINE)[1]
    return set(re.findall(r"(\w+)(?: =[^;]*)?;", re.sub("//.*", "", body)))


def test_each_row_has_a_call_or_a_reason_for_each_language():
    for row in ROWS:
        assert len(row) == 3 and all(row), row


def test_every_call_of_cpp_has_a_row():
    calls = {name.removeprefix("coppice::") for name in EXPORTS if name.startswith("coppice::")}
    special = re.compile(r"(\w+)::(~?\1|operator=)")
    assert {call for call in calls if not special.fullmatch(call)} == column(0)


def test_every_call_of_c_has_a_row():
    calls = {name.removeprefix("coppice_") for name in EXPORTS if name.startswith("coppice_")}
    fields = {call for call in calls if re.match("(options|query)_set_", call)}
    frees = {call for call in calls if call.endswith("free")}
    assert calls - fields - frees == column(1) - fields


def test_every_call_of_python_has_a_row():
    def find(name):
        return functools.reduce(getattr, name.split("."), coppice)

    listed = [find(name) for name in column(2)]
    handles = ["Store", "Keyspace", "Snapshot", "Transaction", "Batch", "Cursor"]
    calls = [name for name in coppice.__all__ if inspect.isfunction(find(name))]
    calls += [f"{handle}.{name}" for handle in handles for name in dir(find(handle))
              if not name.startswith("_")]
    assert [call for call in calls if find(call) not in listed] == []


def test_every_option_and_condition_can_be_set():
    options = fields_of("Options", "options.h")
    setters = {name.removeprefix("coppice_") for name in EXPORTS if "_set_" in name}
    assert len(options) > 5 and {f"options_set_{option}" for option in options} <= setters
    assert options - set(inspect.signature(coppice.open).parameters) == {"listener"}
    conditions = {field + "_pattern" if field in ("key", "value") else field
                  for field in fields_of("Query", "cursor.h")}
    assert {f"query_set_{condition}" for condition in conditions} <= setters
    renamed = {"bytes": "bytewise", "anchor": "complete"}
    assert {renamed.get(field, field) for field in fields_of("PatternOptions", "pattern.h")} <= set(
        inspect.signature(coppice.Reader.scan).parameters)


def test_every_statistic_can_be_read():
    fields = fields_of("Stats", "stats.h")
    in_c = {name.lower() for name in re.findall(r"COPPICE_STAT_(\w+) =",
                                                (HEADERS / "c.h").read_text())}
    # The first three have calls or handles of their own.
    assert fields - in_c == {"background_status", "writers", "keyspaces", "time_stalled"}
    assert "nanoseconds_stalled" in in_c
    renamed = {"background_status": "background_error", "time_stalled": "seconds_stalled",
               "substring_index": "keys_indexed"}
    assert {renamed.get(field, field) for field in fields} <= {
        field.name for field in dataclasses.fields(coppice.Stats)}
    for report in (coppice.VerifyReport, coppice.RepairReport):
        assert fields_of(report.__name__, "maintenance.h") == {
            field.name for field in dataclasses.fields(report)}
