#include "format/codec/lzw_encoder.h"

#include <algorithm>
#include <vector>

namespace coppice::format {

void LzwEncoder::AppendTable(std::string& out) const {
  // The commonest phrases lie together, so that they stay in the decoder's
  // cache. The rest are in falling order: one that is a prefix of another then
  // comes right after such a one, and can share its text.
  constexpr size_t kCommonPhrases = 2048;
  std::vector<uint32_t> order = code_.symbols;
  std::sort(order.begin() + std::min(order.size() / 4, kCommonPhrases),
            order.end(), [this](uint32_t a, uint32_t b) {
              return table_.phrase(a) > table_.phrase(b);
            });
  std::string text;
  std::vector<uint32_t> offsets(order.size());
  size_t last_offset = 0;
  for (const uint32_t symbol : order) {
    const std::string_view phrase = table_.phrase(symbol);
    if (!std::string_view(text).substr(last_offset).starts_with(phrase)) {
      last_offset = text.size();
      text.append(phrase);
    }
    offsets[symbol] = static_cast<uint32_t>(last_offset);
  }

  code_.code.AppendTo(out);
  for (const uint32_t symbol : code_.symbols) {
    AppendFixed(
        out, symbol == PhraseTable::kRepeatSymbol
                 ? kRepeatEntry
                 : PhraseEntry(offsets[symbol], table_.phrase(symbol).size()));
  }
  for (size_t rank = code_.code.size(); rank < code_.code.codeword_count();
       ++rank) {
    AppendFixed(out, kUnusedEntry);
  }
  out.append(text).append(kMaxPhraseBytes, '\0');
}

void LzwEncoder::Encode(const Text& text, LaneWriter& out) {
  const Codeword* const codewords = code_.codewords.data();
  parser_.Parse(
      table_, text, [&](uint32_t symbol) { out.Add(codewords[symbol].bits()); },
      [&](const Repeat& repeat) {
        const size_t size = repeat.size + kRepeatSizeBias;
        out.Add(
            codewords[PhraseTable::kRepeatSymbol]
                .bits()
                .Then({size, RepeatSizeBits(std::bit_width(size) - 4)})
                .Then({repeat.distance, DistanceBits(repeat.history_bytes)}));
      });
}

}  // namespace coppice::format
