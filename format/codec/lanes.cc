#include "format/codec/lanes.h"

#include <span>
#include <utility>

#include "format/base/check.h"

namespace coppice::format {

void LaneWriter::Finish(BitWriter& out) {
  const std::span<const Bits> symbols(symbols_.data(),
                                      std::exchange(count_, 0));
  uint64_t first_bits = spilled_[0].size_bits();
  uint64_t total_bits = first_bits + spilled_[1].size_bits();
  for (size_t i = 0; i < symbols.size(); ++i) {
    first_bits += i % 2 == 0 ? symbols[i].size() : 0;
    total_bits += symbols[i].size();
  }
  if (total_bits < kTwoLaneBits) {
    out.Write(symbols);
    return;
  }
  // The field is as wide as the size of the whole text, which includes the
  // field itself.
  out.Write(Bits(first_bits,
                 std::bit_width(total_bits + std::bit_width(total_bits))));
  for (size_t lane = 0; lane < spilled_.size(); ++lane) {
    out.Write(spilled_[lane]);
    out.Write(symbols.subspan(lane), 2);
    spilled_[lane].Clear();
  }
}

void LaneWriter::Spill() {
  // After an odd count, the next symbol would go to the wrong lane.
  COPPICE_DCHECK(count_ % 2 == 0);
  for (size_t lane = 0; lane < spilled_.size(); ++lane) {
    spilled_[lane].Write(std::span(symbols_).subspan(lane), 2);
  }
  count_ = 0;
}

}  // namespace coppice::format
