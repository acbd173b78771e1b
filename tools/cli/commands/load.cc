#include <cstddef>
#include <cstdint>
#include <string>
#include <utility>

#include "absl/container/flat_hash_map.h"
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

OnRepeat OnRepeatOf(const Arguments& arguments) {
  return arguments.on_repeat.value_or(OnRepeat::kRefuseDifferent);
}

absl::Status AddRecords(LoadInput& input, const Arguments& arguments,
                        BulkLoader& loader) {
  Progress progress("reading", input.total_bytes());
  std::string keyspace;
  COPPICE_ASSIGN_OR_RETURN(LoadScope scope, loader.In(keyspace));
  for (Entry record;; progress.Update(input.bytes_read())) {
    COPPICE_ASSIGN_OR_RETURN(const bool more, input.Next(record));
    if (!more) return CheckInterrupt();
    const RecordExtras& extras = input.extras();
    if (extras.keyspace != keyspace) {
      keyspace = extras.keyspace;
      COPPICE_ASSIGN_OR_RETURN(scope, loader.In(keyspace));
    }
    COPPICE_RETURN_IF_ERROR(scope.AddExpiring(
        record.key, record.value,
        extras.deadline ? Expiry::At(*extras.deadline)
                        : arguments.expiry.value_or(Expiry())));
  }
}

absl::Status Load(LoadInput& input, const Arguments& arguments, DB& db,
                  uint64_t& keys) {
  COPPICE_ASSIGN_OR_RETURN(BulkLoader loader, db.NewBulkLoader());
  COPPICE_RETURN_IF_ERROR(loader.SetOnRepeat(OnRepeatOf(arguments)));
  COPPICE_RETURN_IF_ERROR(loader.ExtendSubstringIndex(arguments.index));
  COPPICE_RETURN_IF_ERROR(AddRecords(input, arguments, loader));
  COPPICE_RETURN_IF_ERROR(loader.Redirect(input.keyspace_of_the_rest()));
  // Some of them may have no record.
  for (const std::string& name : input.keyspaces())
    COPPICE_RETURN_IF_ERROR(loader.In(name).status());
  COPPICE_RETURN_IF_ERROR(RunWithProgress(
      db, "merging", input.raw_bytes(), [&loader] { return loader.Commit(); }));
  keys = loader.committed_keys();
  FinishCompactions(db);
  return absl::OkStatus();
}

// Prints the first records, and reads on for a while to find errors and
// repeated keys.
absl::Status Preview(LoadInput& input, const Arguments& arguments,
                     uint64_t& keys) {
  constexpr uint64_t kShownRecords = 10;
  constexpr uint64_t kMaxRecords = 1'000'000;
  constexpr uint64_t kMaxBytes = 256 << 20;
  const OnRepeat on_repeat = OnRepeatOf(arguments);
  Output output;
  const auto writer =
      RecordWriter::For(Format::kTsv, {.escaping = output.escaping()});
  using Seen = std::pair<std::string, format::UnixMillis>;
  const auto loaded = [&input](const Seen& seen) {
    return input.HasExpired(seen.second)
               ? format::LoadedValue()
               : format::LoadedValue{seen.first, seen.second};
  };
  absl::flat_hash_map<size_t, Seen> by_hash;
  for (Entry record;
       input.records() < kMaxRecords && input.raw_bytes() < kMaxBytes;) {
    COPPICE_ASSIGN_OR_RETURN(const bool more, input.Next(record));
    if (!more) break;
    if (input.records() <= kShownRecords) {
      writer->Write(record.key, record.value, output.text());
      COPPICE_RETURN_IF_ERROR(IgnoreClosedPipe(output.Flush()));
    }
    const std::string& keyspace = input.extras().keyspace;
    Seen seen = {std::exchange(record.value, {}), input.deadline()};
    const size_t hash = absl::HashOf(keyspace, record.key);
    const auto first = by_hash.find(hash);
    if (first == by_hash.end()) {
      by_hash.emplace(hash, std::move(seen));
    } else if (on_repeat == OnRepeat::kRefuse ||
               (on_repeat == OnRepeat::kRefuseDifferent &&
                loaded(first->second) != loaded(seen))) {
      return format::RepeatedKeyError(keyspace, record.key,
                                      loaded(first->second), loaded(seen));
    }
  }
  keys = by_hash.size();
  return absl::OkStatus();
}

}  // namespace

Outcome RunLoad(const Arguments& arguments) {
  DeferInterrupts();
  LoadInput input(arguments);
  uint64_t keys = 0;
  const auto load = [&](DB& db) { return Load(input, arguments, db, keys); };
  const absl::Status loaded =
      arguments.dry_run
          ? Preview(input, arguments, keys)
          : ChangeStore(arguments, IfMissing::kCreate, load).status();
  input.Stop();
  if (absl::IsAlreadyExists(loaded)) {
    return absl::InvalidArgumentError(absl::StrCat(
        loaded.message(), "; use ",
        input.has_choice_of_key() ? "--key COLUMN if another is the key, or "
                                  : "",
        "--on-repeat first if the first record is right, or --on-repeat last "
        "if the last is"));
  }
  COPPICE_RETURN_IF_ERROR(loaded);
  input.Report(keys);
  return true;
}

}  // namespace coppice::cli
