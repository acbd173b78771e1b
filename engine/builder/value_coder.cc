#include "engine/builder/value_coder.h"

#include <algorithm>
#include <string>
#include <utility>

#include "format/base/coding.h"
#include "format/base/limits.h"

namespace coppice::engine {
namespace {

bool AnyPieceMayShrink(std::string_view value) {
  for (size_t at = 0; at < value.size(); at += format::kPieceBytes) {
    if (format::PieceEncoder::MayShrink(value.substr(at, format::kPieceBytes)))
      return true;
  }
  return false;
}

// Returns how much more than the plain put a coded one can take.
size_t MostExtraBytes(std::string_view value) {
  return 32 + 3 * format::PieceCount(value.size());
}

// Writes the put with the stream's next pieces. If that is no shorter than the
// plain put, it uses them up and returns null.
char* WriteCodedPut(char* out, const format::Operation& put, uint64_t table_id,
                    PieceStream& pieces) {
  format::Operation coded = put;
  coded.form = format::ValueForm::kCoded;
  coded.whole_size = static_cast<uint32_t>(put.value.size());
  char* const value = format::WriteHeadOfPut(out, coded);
  format::EncodeFixed(value, table_id);
  char* end = value + sizeof(table_id);
  for (size_t left = format::PieceCount(put.value.size()); left > 0; --left)
    end = std::ranges::copy(pieces.Next(), end).out;
  if (std::cmp_greater_equal(end - out, format::EncodedSize(put)))
    return nullptr;
  coded.value = {value, end};
  format::WriteHeadOfPut(out, coded);
  return end;
}

}  // namespace

format::Batch ValueCoder::Encode(const format::Batch& batch,
                                 size_t logged_bytes, Storage& storage) {
  storage.coded_ = NewCoded();
  format::Batch coded = batch;
  coded.longest_value = 0;
  coded.resources = &storage.coded_->resources;
  size_t long_bytes = 0;
  format::ForEachChange(batch, [&](const auto&, const auto& change) {
    if (IsLong(change.value.size())) long_bytes += change.value.size();
  });
  // Copying the batch would then cost about as much as it saves.
  if (long_bytes < batch.bytes.size() / 4) return coded;

  std::vector<LongPut> puts;
  format::KeyspaceId keyspace = format::kDefaultKeyspace;
  std::string_view after = batch.bytes;
  for (format::ByteReader in(batch.bytes); !in.empty();) {
    const char* const start = in.rest().data();
    const format::Operation operation = format::ReadOperation(in);
    if (operation.kind == format::OperationKind::kSwitchKeyspace)
      keyspace = operation.keyspace;
    if (!IsLong(operation.value.size())) continue;
    const format::PieceTable* const table =
        ChooseTable(keyspace, operation, logged_bytes + batch.bytes.size(),
                    *storage.coded_);
    if (table == nullptr) continue;
    puts.push_back({{after.data(), start}, operation, table});
    after = in.rest();
  }
  if (!puts.empty()) Assemble(puts, after, coded, *storage.coded_);
  return coded;
}

format::Batch ValueCoder::EncodeLong(const format::KeyspaceName& keyspace,
                                     const format::Operation& put,
                                     size_t logged_bytes, Storage& storage) {
  storage.coded_ = NewCoded();
  format::Batch batch = {.count = 1,
                         .features = format::FeaturesOf(put),
                         .earliest_deadline = put.deadline};
  std::string before;
  if (!keyspace.is_default()) {
    format::AppendOperation(before, format::SwitchTo(keyspace));
    batch.features |= format::kKeyspacesFeature;
  }
  const LongPut only = {
      before, put,
      ChooseTable(keyspace.id, put, logged_bytes + put.value.size(),
                  *storage.coded_)};
  Assemble({&only, 1}, {}, batch, *storage.coded_);
  return batch;
}

std::unique_ptr<ValueCoder::Coded> ValueCoder::NewCoded() {
  auto coded = std::make_unique<Coded>();
  coded->era = erasures_.era();
  if (era_of_trainer_ != coded->era) {
    trainer_.Forget();
    era_of_trainer_ = coded->era;
  }
  return coded;
}

const format::PieceTable* ValueCoder::ChooseTable(format::KeyspaceId keyspace,
                                                  const format::Operation& put,
                                                  size_t logged_bytes,
                                                  Coded& storage) {
  if (put.form != format::ValueForm::kPlain) return nullptr;
  const format::PieceTablePtr table = trainer_.TableFor(keyspace, put.value);
  if (table == nullptr ||
      logged_bytes <
          std::min(4 * table->bytes.size(), settings_.memtable_bytes / 8) ||
      !AnyPieceMayShrink(put.value))
    return nullptr;
  return storage.resources.tables.emplace(table->id(), table)
      .first->second.get();
}

void ValueCoder::Assemble(std::span<const LongPut> puts, std::string_view after,
                          format::Batch& batch, Coded& storage) {
  size_t room = after.size();
  std::vector<PieceStream::Value> values;
  for (const auto& [before, put, table] : puts) {
    room +=
        before.size() + format::EncodedSize(put) + MostExtraBytes(put.value);
    if (table != nullptr) values.push_back({put.value, table->encoder.get()});
  }
  // NOLINTNEXTLINE(modernize-avoid-c-arrays)
  storage.bytes = std::make_unique_for_overwrite<char[]>(room);
  char* end = storage.bytes.get();
  std::unique_ptr<PieceStream::Workspace> workspace = BorrowWorkspace();
  // Purge() looks for tables by their puts, so none may be logged without one.
  const auto chosen = std::exchange(storage.resources.tables, {});
  PieceStream pieces(values, *workspace, settings_, threads_);
  for (const auto& [before, put, table] : puts) {
    end = std::ranges::copy(before, end).out;
    char* const end_of_coded =
        table != nullptr ? WriteCodedPut(end, put, table->id(), pieces)
                         : nullptr;
    if (end_of_coded != nullptr)
      storage.resources.tables.insert(*chosen.find(table->id()));
    end = end_of_coded != nullptr ? end_of_coded
                                  : format::WriteOperation(end, put);
  }
  Return(std::move(workspace));
  batch.bytes = {storage.bytes.get(), std::ranges::copy(after, end).out};
  batch.resources = &storage.resources;
  // A memtable would be charged for the room that coding has left unused.
  if (batch.bytes.size() >= std::min(room / 4 * 3, settings_.memtable_bytes)) {
    storage.resources.owner = storage.bytes;
    storage.resources.owned_bytes = room;
  }
}

std::unique_ptr<PieceStream::Workspace> ValueCoder::BorrowWorkspace() {
  const MutexLock lock(mutex_);
  if (idle_.empty()) return std::make_unique<PieceStream::Workspace>();
  std::unique_ptr<PieceStream::Workspace> workspace = std::move(idle_.back());
  idle_.pop_back();
  return workspace;
}

void ValueCoder::Return(std::unique_ptr<PieceStream::Workspace> workspace) {
  // Each takes up to a mebibyte.
  const size_t most_idle = 1 + settings_.memtable_bytes / (8 * format::kMiB);
  const MutexLock lock(mutex_);
  if (idle_.size() < most_idle) idle_.push_back(std::move(workspace));
}

}  // namespace coppice::engine
