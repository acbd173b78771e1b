#include <algorithm>
#include <span>
#include <utility>
#include <vector>

#include "coppice/expiry.h"
#include "coppice/reader.h"
#include "engine/api/access.h"
#include "engine/api/query.h"
#include "engine/base/interruption.h"
#include "engine/base/store_clock.h"
#include "engine/read/db_iterator.h"
#include "engine/read/read_source.h"
#include "engine/read/reads.h"
#include "format/base/deadline.h"
#include "format/base/status.h"

namespace coppice {

using engine::Access;
using engine::ToScanOptions;

Reader::Reader(std::shared_ptr<const engine::ReadSource> source)
    : source_(std::move(source)) {}

// NOLINTNEXTLINE(bugprone-unhandled-self-assignment): it passes a copy.
Reader& Reader::operator=(const Reader& other) {
  engine::AssignForkSafely(source_, other.source_);
  return *this;
}

Reader& Reader::operator=(Reader&& other) noexcept {
  engine::AssignForkSafely(source_, std::move(other.source_));
  return *this;
}

Reader::~Reader() { engine::AssignForkSafely(source_, {}); }

absl::StatusOr<std::optional<std::string>> Reader::Get(
    std::string_view key) const {
  std::string value;
  COPPICE_ASSIGN_OR_RETURN(const bool found, GetInto(key, &value));
  if (!found) return std::nullopt;
  return value;
}

absl::StatusOr<bool> Reader::GetInto(std::string_view key,
                                     std::string* value) const {
  const auto source = Access::SourceOf(*this);
  absl::StatusOr<bool> found =
      source.ok() ? (*source)->Get(key, value, nullptr, nullptr)
                  : source.status();
  // It must not be cleared earlier, since `key` may point into it.
  if (value != nullptr && !found.value_or(false)) value->clear();
  return found;
}

absl::StatusOr<std::optional<uint64_t>> Reader::ValueSize(
    std::string_view key) const {
  COPPICE_ASSIGN_OR_RETURN(const auto* source, Access::SourceOf(*this));
  std::string nothing;
  engine::ValuePart part;
  COPPICE_ASSIGN_OR_RETURN(const bool found,
                           source->Get(key, &nothing, nullptr, &part));
  if (!found) return std::nullopt;
  return part.whole_size;
}

absl::StatusOr<std::optional<std::string>> Reader::GetRange(
    std::string_view key, uint64_t offset, uint64_t size) const {
  COPPICE_ASSIGN_OR_RETURN(const auto* source, Access::SourceOf(*this));
  std::string bytes;
  engine::ValuePart part = {offset, size};
  COPPICE_ASSIGN_OR_RETURN(const bool found,
                           source->Get(key, &bytes, nullptr, &part));
  if (!found) return std::nullopt;
  // Whole pieces were decoded into it.
  if (bytes.capacity() > 2 * bytes.size()) bytes.shrink_to_fit();
  return bytes;
}

absl::StatusOr<bool> Reader::Contains(std::string_view key) const {
  return GetInto(key, nullptr);
}

absl::StatusOr<std::vector<std::optional<std::string>>> Reader::MultiGet(
    std::span<const std::string_view> keys) const {
  COPPICE_ASSIGN_OR_RETURN(const auto* source, Access::SourceOf(*this));
  const engine::InterruptibleRead interruptible;
  return source->MultiGet(keys);
}

absl::StatusOr<std::optional<Time>> Reader::ExpiryOf(
    std::string_view key) const {
  COPPICE_ASSIGN_OR_RETURN(const auto* source, Access::SourceOf(*this));
  format::UnixMillis deadline = format::kNever;
  COPPICE_ASSIGN_OR_RETURN(const bool found,
                           source->Get(key, nullptr, &deadline, nullptr));
  if (!found) return std::nullopt;
  return engine::ToTime(deadline);
}

absl::StatusOr<std::optional<Entry>> Reader::LongestPrefixOf(
    std::string_view text) const {
  COPPICE_ASSIGN_OR_RETURN(const auto* source, Access::SourceOf(*this));
  return source->LongestPrefixOf(text);
}

absl::StatusOr<std::vector<Neighbor>> Reader::Nearest(
    std::string_view text, size_t k, int max_edits,
    PatternOptions options) const {
  COPPICE_ASSIGN_OR_RETURN(const auto* source, Access::SourceOf(*this));
  const engine::InterruptibleRead interruptible;
  return source->Nearest({text, k, max_edits, options});
}

absl::StatusOr<std::vector<Entry>> Reader::Top(size_t k,
                                               const Query& query) const {
  COPPICE_ASSIGN_OR_RETURN(const auto* source, Access::SourceOf(*this));
  const engine::InterruptibleRead interruptible;
  return source->Top(k, ToScanOptions(query));
}

absl::StatusOr<std::vector<Neighbor>> Reader::Suggest(
    std::string_view text, size_t k, SuggestOptions options) const {
  COPPICE_ASSIGN_OR_RETURN(const auto* source, Access::SourceOf(*this));
  const engine::InterruptibleRead interruptible;
  return source->Suggest({text, k, std::move(options)});
}

absl::StatusOr<uint64_t> Reader::Count(const Query& query) const {
  COPPICE_ASSIGN_OR_RETURN(const auto* source, Access::SourceOf(*this));
  const engine::InterruptibleRead interruptible;
  return source->Count(ToScanOptions(query));
}

absl::StatusOr<uint64_t> Reader::ApproximateSize(const Query& query) const {
  COPPICE_ASSIGN_OR_RETURN(const auto* source, Access::SourceOf(*this));
  COPPICE_ASSIGN_OR_RETURN(const auto options, engine::ToBounds(query));
  const engine::InterruptibleRead interruptible;
  return source->ApproximateSize(options.bounds());
}

Cursor Reader::Scan(const Query& query) const {
  const auto source = Access::SourceOf(*this);
  if (!source.ok()) return Access::MakeCursor(source.status());
  const engine::InterruptibleRead interruptible;
  auto cursor = (*source)->Scan(ToScanOptions(query));
  if (cursor.ok()) (*cursor)->SeekToFirst();
  return Access::MakeCursor(std::move(cursor));
}

}  // namespace coppice
