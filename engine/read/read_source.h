#ifndef COPPICE_ENGINE_READ_READ_SOURCE_H_
#define COPPICE_ENGINE_READ_READ_SOURCE_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "coppice/reader.h"
#include "engine/base/fork_guard.h"
#include "engine/read/db_iterator.h"
#include "engine/read/nearest.h"
#include "engine/read/reads.h"
#include "engine/read/suggest.h"
#include "engine/version/view.h"
#include "format/base/deadline.h"

namespace coppice::engine {

// What is behind a public Reader: a keyspace of a store, of a snapshot or of a
// transaction.
class ReadSource {
 public:
  virtual ~ReadSource() = default;

  // These are as the functions in reads.h.
  virtual absl::StatusOr<bool> Get(std::string_view key, std::string* value,
                                   format::UnixMillis* deadline,
                                   ValuePart* part) const = 0;
  virtual absl::StatusOr<MultiGetValues> MultiGet(
      std::span<const std::string_view> keys) const = 0;
  virtual absl::StatusOr<std::optional<Entry>> LongestPrefixOf(
      std::string_view text) const = 0;
  virtual absl::StatusOr<uint64_t> Count(ScanOptions options) const = 0;
  virtual absl::StatusOr<std::vector<Neighbor>> Nearest(
      const NearestQuery& query) const = 0;
  virtual absl::StatusOr<std::vector<Entry>> Top(
      size_t k, const ScanOptions& options) const = 0;
  virtual absl::StatusOr<std::vector<Neighbor>> Suggest(
      const SuggestQuery& query) const = 0;
  virtual absl::StatusOr<uint64_t> ApproximateSize(
      const format::KeyRange& range) const = 0;

  // Returns a cursor that has yet to seek.
  virtual absl::StatusOr<std::unique_ptr<DbIterator>> Scan(
      ScanOptions options) const = 0;

  const ForkGuard& fork_guard() const { return fork_guard_; }
  // Returns whether a child that has inherited it may read through it.
  virtual bool SurvivesFork() const { return false; }

 private:
  ForkGuard fork_guard_;
};

// A source each of whose reads pins a view, and asks that.
class ViewSource : public ReadSource {
 public:
  // A store gives its latest contents, and a snapshot always gives the same.
  virtual absl::StatusOr<PinnedView> Pin() const = 0;

  absl::StatusOr<bool> Get(std::string_view key, std::string* value,
                           format::UnixMillis* deadline,
                           ValuePart* part) const override;
  absl::StatusOr<MultiGetValues> MultiGet(
      std::span<const std::string_view> keys) const final;
  absl::StatusOr<std::optional<Entry>> LongestPrefixOf(
      std::string_view text) const final;
  absl::StatusOr<uint64_t> Count(ScanOptions options) const final;
  absl::StatusOr<uint64_t> ApproximateSize(
      const format::KeyRange& range) const final;
  absl::StatusOr<std::vector<Neighbor>> Nearest(
      const NearestQuery& query) const final;
  absl::StatusOr<std::vector<Entry>> Top(
      size_t k, const ScanOptions& options) const final;
  absl::StatusOr<std::vector<Neighbor>> Suggest(
      const SuggestQuery& query) const final;
  absl::StatusOr<std::unique_ptr<DbIterator>> Scan(
      ScanOptions options) const final;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_READ_READ_SOURCE_H_
