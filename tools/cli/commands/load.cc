#include <cstddef>
#include <cstdint>
#include <string>
#include <utility>

#include "absl/container/node_hash_map.h"
#include "absl/hash/hash.h"
#include "absl/status/status.h"
#include "absl/strings/str_cat.h"
#include "format/base/repeated_key.h"
#include "format/base/status.h"
#include "tools/cli/commands/commands.h"
#include "tools/cli/commands/load_input.h"
#include "tools/cli/commands/open_store.h"
#include "tools/cli/text/interrupt.h"
#include "tools/cli/text/output.h"
#include "tools/cli/text/progress.h"

namespace coppice::cli {
namespace {

absl::Status AddRecords(LoadInput& input, BulkLoader& loader) {
  const Expiry usual_expiry = input.arguments.expiry.value_or(Expiry());
  std::string keyspace;
  COPPICE_ASSIGN_OR_RETURN(LoadScope scope, loader.In(keyspace));
  COPPICE_RETURN_IF_ERROR(input.Read([&](FileRecord& record) -> absl::Status {
    if (record.keyspace != keyspace) {
      keyspace = record.keyspace;
      COPPICE_ASSIGN_OR_RETURN(scope, loader.In(keyspace));
    }
    return scope.AddExpiring(
        record.key, record.value,
        record.deadline ? Expiry::At(*record.deadline) : usual_expiry);
  }));
  COPPICE_RETURN_IF_ERROR(loader.Redirect(input.keyspace_of_the_rest));
  for (const std::string& name : input.keyspaces)
    COPPICE_RETURN_IF_ERROR(loader.In(name).status());
  return CheckInterrupt();
}

absl::Status Load(LoadInput& input, DB& db, uint64_t& keys) {
  COPPICE_ASSIGN_OR_RETURN(BulkLoader loader, db.NewBulkLoader());
  COPPICE_RETURN_IF_ERROR(loader.SetOnRepeat(input.arguments.on_repeat));
  COPPICE_RETURN_IF_ERROR(loader.ExtendSubstringIndex(input.arguments.index));
  COPPICE_RETURN_IF_ERROR(AddRecords(input, loader));
  COPPICE_RETURN_IF_ERROR(RunWithProgress(
      db, "merging", input.raw_bytes, [&loader] { return loader.Commit(); }));
  keys = loader.committed_keys();
  FinishCompactions(db);
  return absl::OkStatus();
}

// Prints the first records, and reads on for a while to find errors and
// repeated keys.
absl::Status Preview(LoadInput& input, uint64_t& keys) {
  constexpr uint64_t kShownRecords = 10;
  constexpr uint64_t kMaxRecords = 1'000'000;
  constexpr uint64_t kMaxBytes = 256 << 20;
  const OnRepeat on_repeat = input.arguments.on_repeat;
  Output output;
  const auto writer =
      RecordWriter::For(Format::kTsv, {.escaping = output.escaping()});
  const auto loaded = [&input](const FileRecord& record) {
    if (input.HasExpired(record)) return format::LoadedValue();
    return format::LoadedValue{
        record.value,
        static_cast<format::UnixMillis>(
            record.deadline.value_or(Time::max()).time_since_epoch().count())};
  };
  absl::node_hash_map<size_t, FileRecord> by_hash;
  const absl::Status read = input.Read([&](FileRecord& record) {
    if (input.records <= kShownRecords) {
      writer->Write({record.key, record.value}, output.text());
      COPPICE_RETURN_IF_ERROR(IgnoreClosedPipe(output.Flush()));
    }
    const auto [first, is_new] =
        by_hash.try_emplace(absl::HashOf(record.keyspace, record.key), record);
    if (!is_new && (on_repeat == OnRepeat::kRefuse ||
                    (on_repeat == OnRepeat::kRefuseDifferent &&
                     loaded(first->second) != loaded(record)))) {
      return format::RepeatedKeyError(record.keyspace, record.key,
                                      loaded(first->second), loaded(record));
    }
    return input.records < kMaxRecords && input.raw_bytes < kMaxBytes
               ? absl::OkStatus()
               : absl::AbortedError("enough has been read");
  });
  keys = by_hash.size();
  return absl::IsAborted(read) ? absl::OkStatus() : read;
}

}  // namespace

Outcome RunLoad(const Arguments& arguments) {
  DeferInterrupts();
  LoadInput input = {arguments};
  uint64_t keys = 0;
  const auto load = [&](DB& db) { return Load(input, db, keys); };
  const absl::Status loaded =
      arguments.dry_run
          ? Preview(input, keys)
          : ChangeStore(arguments, IfMissing::kCreate, load).status();
  if (absl::IsAlreadyExists(loaded)) {
    return absl::InvalidArgumentError(absl::StrCat(
        loaded.message(), "; use ",
        input.has_choice_of_key ? "--key COLUMN if another is the key, or "
                                : "",
        "--on-repeat first if the first record is right, or --on-repeat last "
        "if the last is"));
  }
  COPPICE_RETURN_IF_ERROR(loaded);
  input.Report(keys);
  return true;
}

}  // namespace coppice::cli
