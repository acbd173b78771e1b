#include <chrono>
#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <set>
#include <string>
#include <utility>

#include "absl/container/flat_hash_set.h"
#include "absl/hash/hash.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "engine/api/access.h"
#include "engine/store/bulk_load.h"
#include "format/base/keyspace_name.h"
#include "format/base/status.h"
#include "tools/cli/commands/commands.h"
#include "tools/cli/commands/load_input.h"
#include "tools/cli/commands/open_store.h"
#include "tools/cli/commands/substring_index.h"
#include "tools/cli/text/interrupt.h"
#include "tools/cli/text/output.h"
#include "tools/cli/text/progress.h"
#include "tools/cli/text/report.h"

namespace coppice::cli {
namespace {

constexpr char kRepeatAdvice[] =
    "; choose another --key, or keep one record with --on-repeat first or last";

struct LoadCounts {
  uint64_t records = 0;
  uint64_t raw_bytes = 0;
  uint64_t expired = 0;
  uint64_t keys = 0;
  size_t keyspaces = 0;  // How many have been committed.
};

// A loader for each keyspace that the input names. The empty name is for the
// records that name none. No keyspace is created until the commit, so bad input
// leaves no trace.
using Loaders = std::map<std::string, BulkLoader>;

absl::StatusOr<BulkLoader*> LoaderFor(const std::string& keyspace,
                                      const Arguments& arguments, DB& db,
                                      Loaders& loaders) {
  auto found = loaders.find(keyspace);
  if (found == loaders.end()) {
    COPPICE_ASSIGN_OR_RETURN(BulkLoader loader, db.NewBulkLoader());
    engine::Access::Inner(loader).set_on_repeat(
        arguments.on_repeat.value_or(engine::OnRepeat::kKeepLast));
    found = loaders.emplace(keyspace, std::move(loader)).first;
  }
  return &found->second;
}

absl::Status AddRecords(LoadInput& input, const Arguments& arguments, DB& db,
                        Loaders& loaders, LoadCounts& counts) {
  Progress progress("reading", input.total_bytes());
  const Time start = std::chrono::floor<std::chrono::milliseconds>(
      std::chrono::system_clock::now());
  Entry record;
  while (true) {
    COPPICE_ASSIGN_OR_RETURN(const bool more, input.Next(record));
    if (!more) break;
    const RecordExtras& extras = input.extras();
    COPPICE_ASSIGN_OR_RETURN(
        BulkLoader* const loader,
        LoaderFor(extras.keyspace, arguments, db, loaders));
    COPPICE_RETURN_IF_ERROR(loader->AddExpiring(
        record.key, record.value,
        extras.deadline ? Expiry::At(*extras.deadline)
                        : arguments.expiry.value_or(Expiry())));
    if (extras.deadline && *extras.deadline <= start) ++counts.expired;
    ++counts.records;
    counts.raw_bytes += record.key.size() + record.value.size();
    progress.Update(input.bytes_read());
  }
  // All are checked before any is committed.
  for (auto& [keyspace, loader] : loaders)
    COPPICE_RETURN_IF_ERROR(engine::Access::Inner(loader).CheckRepeats());
  return CheckInterrupt();
}

// Returns those of `names` that the store lacks, or an error if they would be
// too many.
absl::StatusOr<std::set<std::string>> MissingKeyspaces(
    std::set<std::string> names, const DB& db) {
  COPPICE_ASSIGN_OR_RETURN(const auto existing, db.ListKeyspaces());
  for (const std::string& name : existing) names.erase(name);
  if (existing.size() + names.size() > format::kMaxKeyspaces) {
    return absl::InvalidArgumentError(
        "the store would have more keyspaces than the limit of 1024");
  }
  return names;
}

// `unnamed` is the keyspace of the records that name none, or empty for the
// default one.
absl::Status CommitAll(Loaders& loaders, const std::string& unnamed,
                       SubstringIndex index, DB& db, LoadCounts& counts) {
  for (auto& [named, loader] : loaders) {
    const std::string& name = named.empty() ? unnamed : named;
    if (!name.empty()) {
      COPPICE_ASSIGN_OR_RETURN(const Keyspace keyspace, db.OpenKeyspace(name));
      COPPICE_RETURN_IF_ERROR(engine::Access::Redirect(db, loader, keyspace));
    } else {
      COPPICE_RETURN_IF_ERROR(AddToIndex(db, name, index));
    }
    COPPICE_RETURN_IF_ERROR(loader.Commit());
    counts.keys += loader.committed_keys();
    ++counts.keyspaces;
  }
  return absl::OkStatus();
}

absl::Status Load(LoadInput& input, const Arguments& arguments, DB& db,
                  LoadCounts& counts) {
  Loaders loaders;
  const absl::Status added = AddRecords(input, arguments, db, loaders, counts);
  if (absl::IsAlreadyExists(added))
    return absl::InvalidArgumentError(
        absl::StrCat(added.message(), kRepeatAdvice));
  COPPICE_RETURN_IF_ERROR(added);
  if (loaders.empty())
    COPPICE_RETURN_IF_ERROR(LoaderFor("", arguments, db, loaders).status());
  const std::set<std::string> names =
      arguments.keyspace ? std::set{*arguments.keyspace} : input.keyspaces();
  COPPICE_ASSIGN_OR_RETURN(const auto missing, MissingKeyspaces(names, db));
  const auto commit = [&] {
    // Some of them may have no record, and so no loader.
    for (const std::string& name : names) {
      COPPICE_RETURN_IF_ERROR(db.OpenKeyspace(name).status());
      COPPICE_RETURN_IF_ERROR(AddToIndex(db, name, arguments.index));
    }
    return CommitAll(loaders,
                     arguments.keyspace.value_or(input.keyspace_of_the_rest()),
                     arguments.index, db, counts);
  };
  // Ctrl-C must not fall between the steps of a commit that has several.
  const bool is_one_step = loaders.size() <= 1 && missing.empty() &&
                           arguments.index == SubstringIndex();
  const absl::Status committed = RunWithProgress(
      db, "merging", counts.raw_bytes, commit, /*interruptible=*/is_one_step);
  if (!committed.ok() && counts.keyspaces > 0) {
    return {committed.code(),
            absl::StrCat(committed.message(), "; ", counts.keyspaces, " of ",
                         loaders.size(),
                         " keyspaces were loaded, so load the file again")};
  }
  COPPICE_RETURN_IF_ERROR(committed);
  FinishCompactions(db);
  return absl::OkStatus();
}

Warnings WarnIfEmpty(const LoadInput& input, const LoadCounts& counts) {
  if (counts.records > 0 || !input.keyspaces().empty()) return {};
  return {
      "the input holds no records; if a program wrote it, check that it did "
      "not fail"};
}

// Prints the first records, and reads on for a while to find errors and
// repeated keys.
absl::Status Preview(LoadInput& input, const Arguments& arguments) {
  constexpr uint64_t kShownRecords = 10;
  constexpr uint64_t kMaxRecords = 1'000'000;
  constexpr uint64_t kMaxBytes = 256 << 20;
  Output output;
  const auto writer =
      RecordWriter::For(Format::kTsv, {.escaping = output.escaping()});
  absl::flat_hash_set<size_t> key_hashes;
  LoadCounts counts;
  bool more = true;
  for (Entry record;
       counts.records < kMaxRecords && counts.raw_bytes < kMaxBytes;
       ++counts.records) {
    COPPICE_ASSIGN_OR_RETURN(more, input.Next(record));
    if (!more) break;
    const bool is_new =
        key_hashes.insert(absl::HashOf(input.extras().keyspace, record.key))
            .second;
    if (!is_new && arguments.on_repeat == engine::OnRepeat::kRefuse) {
      return absl::InvalidArgumentError(absl::StrCat(
          "the key '", Excerpt(record.key), "' is repeated", kRepeatAdvice));
    }
    counts.raw_bytes += record.key.size() + record.value.size();
    if (counts.records >= kShownRecords) continue;
    writer->Write(record.key, record.value, output.text());
    COPPICE_RETURN_IF_ERROR(IgnoreClosedPipe(output.Flush()));
  }
  input.Stop();
  const uint64_t repeats = counts.records - key_hashes.size();
  input.Report(repeats, WarnIfEmpty(input, counts));
  PrintMessage(absl::StrCat("read ", more ? "the first " : "",
                            Counted(counts.records, "record"), "; ", repeats,
                            " repeated a key; nothing was written"));
  return absl::OkStatus();
}

}  // namespace

Outcome RunLoad(const Arguments& arguments) {
  DeferInterrupts();
  LoadInput input(arguments);
  if (arguments.dry_run) {
    COPPICE_RETURN_IF_ERROR(Preview(input, arguments));
    return true;
  }
  LoadCounts counts;
  COPPICE_RETURN_IF_ERROR(
      ChangeStore(arguments, IfMissing::kCreate, [&](DB& db) {
        return Load(input, arguments, db, counts);
      }).status());
  Warnings warnings = WarnIfEmpty(input, counts);
  if (counts.expired > 0) {
    warnings.push_back(
        absl::StrCat(counts.expired,
                     " of the records had expired already, and so deleted "
                     "their keys"));
  }
  const uint64_t repeats = counts.records - counts.keys;
  input.Report(repeats, std::move(warnings));
  PrintMessage(absl::StrCat("read ", Counted(counts.records, "record"), "; ",
                            repeats, " repeated a key",
                            counts.expired > 0 ? " or had expired" : ""));
  return true;
}

}  // namespace coppice::cli
