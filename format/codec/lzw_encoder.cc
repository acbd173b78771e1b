#include "format/codec/lzw_encoder.h"

#include <algorithm>
#include <vector>

namespace coppice::format {

void LzwEncoder::AppendTable(std::string& out) const {
  // In falling order, a phrase that is a prefix of another comes right after
  // one such, and can share its text.
  std::vector<uint32_t> falling = code_.symbols;
  std::sort(falling.begin(), falling.end(), [this](uint32_t a, uint32_t b) {
    return table_.phrase(a) > table_.phrase(b);
  });
  std::string text;
  std::vector<uint32_t> offsets(falling.size());
  size_t last_offset = 0;
  for (const uint32_t symbol : falling) {
    const std::string_view phrase = table_.phrase(symbol);
    if (!std::string_view(text).substr(last_offset).starts_with(phrase)) {
      last_offset = text.size();
      text.append(phrase);
    }
    offsets[symbol] = static_cast<uint32_t>(last_offset);
  }

  code_.code.AppendTo(out);
  for (const uint32_t symbol : code_.symbols) {
    AppendNarrow(
        out, offsets[symbol] << kPhraseSizeBits | table_.phrase(symbol).size(),
        kPhraseEntryBytes);
  }
  out.append(text).append(kMaxPhraseBytes, '\0');
}

void LzwEncoder::Encode(const Text& text, BitWriter& out) {
  const Codeword* const codewords = code_.codewords.data();
  const auto write_symbol = [&](uint32_t symbol) {
    out.Write(codewords[symbol].bits, codewords[symbol].length);
  };
  parser_.Parse(table_, text, write_symbol, [&](const Repeat& repeat) {
    const size_t excess = repeat.size - kMinRepeatBytes;
    write_symbol(PhraseTable::kRepeatSymbol);
    out.WriteGamma(static_cast<uint32_t>(excess >> kRepeatLowBits) + 1);
    out.Write(excess % (1U << kRepeatLowBits), kRepeatLowBits);
    out.Write(repeat.distance, DistanceBits(repeat.history_bytes));
  });
}

}  // namespace coppice::format
