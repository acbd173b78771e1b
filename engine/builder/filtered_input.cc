#include "engine/builder/filtered_input.h"

#include <algorithm>
#include <iterator>

#include "format/base/status.h"

namespace coppice::engine {

absl::Status FilteredInput::StartAt(std::string_view key) {
  COPPICE_RETURN_IF_ERROR(whole_.StartAt(key));
  all_ = whole_.entries();
  deleted_ranges_.clear();
  std::ranges::remove_copy_if(whole_.deleted_ranges(),
                              std::back_inserter(deleted_ranges_),
                              drops_range_);
  return absl::OkStatus();
}

void FilteredInput::Seek(std::string_view key) {
  if (!status().ok()) return;
  all_->Seek(key);
  ShowNextKept();
}

void FilteredInput::SeekBelow(format::Limit /*limit*/) {
  Fail(absl::InternalError("a segment's input is read going up only"));
}

void FilteredInput::Advance() {
  all_->Advance();
  ShowNextKept();
}

void FilteredInput::SkipDead(const RangeDeletion& /*dead*/) {
  Fail(absl::InternalError("a segment's input is read whole"));
}

void FilteredInput::ShowNextKept() {
  for (; all_->valid(); all_->Advance()) {
    const absl::StatusOr<bool> is_dropped = drops_entry_(*all_);
    if (!is_dropped.ok()) return Fail(is_dropped.status());
    if (!*is_dropped) return SetCurrent(*all_);
  }
  all_->status().ok() ? Invalidate() : Fail(all_->status());
}

}  // namespace coppice::engine
