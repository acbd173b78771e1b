#ifndef COPPICE_FORMAT_CODEC_LZW_PARSER_H_
#define COPPICE_FORMAT_CODEC_LZW_PARSER_H_

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "format/checksum.h"
#include "format/codec/lzw_layout.h"
#include "format/codec/phrase_table.h"
#include "format/coding.h"

namespace coppice::format {

struct Repeat {
  size_t size = 0;
  size_t distance = 0;
  size_t history_bytes = 0;  // See DistanceBits().
};

// Cuts text greedily into phrases and repeats, for training and for encoding.
class LzwParser {
 public:
  // Calls on_phrase(symbol) or on_repeat(Repeat) for each piece in turn. The
  // callbacks may add to the table.
  template <typename OnPhrase, typename OnRepeat>
  [[gnu::always_inline]] void Parse(const PhraseTable& table, const Text& text,
                                    OnPhrase on_phrase, OnRepeat on_repeat) {
    const bool seek_repeats = text.bytes.size() >= kMinTextForRepeats;
    const size_t begin = text.context.size();
    const size_t end = begin + text.bytes.size();
    if (window_.size() < end + kMaxPhraseBytes) {
      window_.resize(end + kMaxPhraseBytes);
    }
    char* const window = window_.data();
    text.bytes.copy(window + begin, text.bytes.size());
    if (seek_repeats) {
      text.context.copy(window, begin);
      for (size_t at = 0; at + kMinRepeatBytes <= begin; ++at) {
        LastSeen(window + at) = static_cast<uint32_t>(at);
      }
    }
    for (size_t at = begin; at < end;) {
      const PhraseTable::Match match =
          table.LongestMatch(window + at, end - at);
      const Repeat repeat =
          seek_repeats ? FindRepeat({window, end}, begin, at) : Repeat{};
      if (repeat.size >= match.size + kRepeatMarginBytes) {
        on_repeat(repeat);
        at += repeat.size;
      } else {
        on_phrase(match.symbol);
        at += match.size;
      }
    }
  }

 private:
  static constexpr size_t kMinTextForRepeats = 16;
  // A repeat costs about as many bits as two phrases, and decodes more slowly.
  static constexpr size_t kRepeatMarginBytes = 6;
  static constexpr unsigned kHashBits = 13;

  static uint64_t Opening(const char* text) {
    return Load<uint64_t>(text) << (64 - 8 * kMinRepeatBytes);
  }

  uint32_t& LastSeen(const char* text) {
    return last_seen_[(Opening(text) * kGoldenRatio) >> (64 - kHashBits)];
  }

  Repeat FindRepeat(std::string_view window, size_t context_bytes, size_t at) {
    // Positions left by earlier texts are harmless, since bytes are compared.
    uint32_t& last_seen = LastSeen(window.data() + at);
    const size_t source = last_seen < at ? last_seen : at + 1;
    last_seen = static_cast<uint32_t>(at);
    if (Opening(window.data() + source) != Opening(window.data() + at) ||
        at - source > kMaxRepeatDistance) {
      return {};
    }
    const size_t source_end =
        source < context_bytes ? context_bytes : window.size();
    return {.size = CommonPrefixSize(window.substr(source, source_end - source),
                                     window.substr(at, kMaxRepeatBytes)),
            .distance = at - source,
            .history_bytes = at};
  }

  std::string window_;  // The context, the text, and padding.
  std::vector<uint32_t> last_seen_ = std::vector<uint32_t>(1 << kHashBits);
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_CODEC_LZW_PARSER_H_
