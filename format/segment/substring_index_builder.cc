#include "format/segment/substring_index_builder.h"

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "format/base/coding.h"

namespace coppice::format {
namespace {

constexpr size_t kColumnBlocks = 64;

// With this many bits for each of its trigrams, a block has 15% of them set.
constexpr uint64_t kRowsPerTrigram = 6;

// The most that a field's rows may take, as a share of the blocks' own size.
constexpr std::array<double, kFields.size()> kMaxShare = {0.245, 0.585};

}  // namespace

void StripeBuilder::EndBlock(size_t stored_bytes) {
  trigrams_.insert(trigrams_.end(), block_.trigrams().begin(),
                   block_.trigrams().end());
  block_.Clear();
  block_ends_.push_back(trigrams_.size());
  block_bytes_ += stored_bytes;
  // Blocks of huge values would otherwise take megabytes here.
  constexpr size_t kManyTrigrams = 4 * kTrigramValues;
  if (block_ends_.size() == kColumnBlocks ||
      (trigrams_.size() > kManyTrigrams && block_ends_.size() % 8 == 0))
    EndColumn();
}

std::vector<StripeBuilder::PendingStripe> StripeBuilder::Finish() {
  if (!block_ends_.empty()) EndColumn();
  return std::move(stripes_);
}

void StripeBuilder::EndColumn() {
  PendingStripe& stripe = ChooseStripe();
  const Stripe shape = stripe.shape;
  std::vector<uint64_t>& column = stripe.columns.emplace_back(shape.rows);
  size_t at = 0;
  for (size_t block = 0; block < block_ends_.size(); ++block) {
    for (const size_t end = block_ends_[block]; at < end; ++at)
      column[shape.RowOf(trigrams_[at])] |= uint64_t{1} << block;
  }
  stripe.shape.blocks += block_ends_.size();
  stripe.block_bytes += std::exchange(block_bytes_, 0);
  column_bytes_ += column.size() * sizeof(uint64_t);
  trigrams_.clear();
  block_ends_.clear();
}

StripeBuilder::PendingStripe& StripeBuilder::ChooseStripe() {
  const auto most_rows = [this](size_t blocks, uint64_t block_bytes) {
    return static_cast<uint64_t>(kMaxShare[field_] *
                                 static_cast<double>(block_bytes)) /
           ((blocks + 7) / 8);
  };
  const size_t blocks = block_ends_.size();
  // Staying under the limit leaves room for later columns of smaller blocks.
  const uint64_t rows =
      std::clamp<uint64_t>(std::min(kRowsPerTrigram * trigrams_.size() / blocks,
                                    most_rows(blocks, block_bytes_) * 31 / 32),
                           1, kTrigramValues);
  uint32_t first_block = 0;
  if (!stripes_.empty()) {
    PendingStripe& last = stripes_.back();
    const Stripe& shape = last.shape;
    const bool has_room =
        shape.blocks % kColumnBlocks == 0 && shape.blocks < Stripe::kMaxBlocks;
    const bool suits =
        2 * rows <= uint64_t{3} * shape.rows && shape.rows <= 2 * rows;
    if (has_room && suits &&
        shape.rows <=
            most_rows(shape.blocks + blocks, last.block_bytes + block_bytes_))
      return last;
    first_block = shape.end_block();
  }
  stripes_.push_back(
      {{.first_block = first_block, .rows = static_cast<uint32_t>(rows)}});
  return stripes_.back();
}

void StripeBuilder::PendingStripe::AppendPages(FilePosition position,
                                               std::string& out) const {
  const size_t row_bytes = shape.row_bytes();
  for (size_t first_row = 0; first_row < shape.rows;
       first_row += shape.rows_per_page()) {
    const size_t rows = std::min(shape.rows_per_page(), shape.rows - first_row);
    const size_t begin = out.size();
    // A row's last word may reach into the next row, which then overwrites it.
    out.resize(begin + rows * row_bytes + sizeof(uint64_t));
    for (size_t row = 0; row < rows; ++row) {
      char* word = out.data() + begin + row * row_bytes;
      for (const std::vector<uint64_t>& column : columns) {
        EncodeFixed(word, column[first_row + row]);
        word += sizeof(uint64_t);
      }
    }
    out.resize(begin + rows * row_bytes);
    AppendChecksum(out, begin, position);
    position.offset += out.size() - begin;
  }
}

}  // namespace coppice::format
