#ifndef COPPICE_FORMAT_CODEC_LZW_ENCODER_H_
#define COPPICE_FORMAT_CODEC_LZW_ENCODER_H_

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "format/base/checksum.h"
#include "format/base/coding.h"
#include "format/codec/huffman_code.h"
#include "format/codec/lanes.h"
#include "format/codec/lzw_layout.h"
#include "format/codec/phrase_table.h"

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
        LastOffsetOf(window + at) = static_cast<uint32_t>(at);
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

  static uint64_t MinRepeatPrefix(const char* text) {
    return DecodeFixed<uint64_t>(text) << (64 - 8 * kMinRepeatBytes);
  }

  uint32_t& LastOffsetOf(const char* text) {
    return last_offsets_[(MinRepeatPrefix(text) * kGoldenRatio) >>
                         (64 - kHashBits)];
  }

  Repeat FindRepeat(std::string_view window, size_t context_bytes, size_t at) {
    // Positions left by earlier texts are harmless, since bytes are compared.
    uint32_t& last_offset = LastOffsetOf(window.data() + at);
    const size_t source = last_offset < at ? last_offset : at + 1;
    last_offset = static_cast<uint32_t>(at);
    if (MinRepeatPrefix(window.data() + source) !=
            MinRepeatPrefix(window.data() + at) ||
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
  std::vector<uint32_t> last_offsets_ = std::vector<uint32_t>(1 << kHashBits);
};

// Codes text as Huffman-coded phrases of a frozen table, and repeats. Any text
// can be coded, and each decodes without the others.
class LzwEncoder {
 public:
  // Takes how often each of the table's symbols is expected.
  LzwEncoder(PhraseTable table, std::span<const uint64_t> counts)
      : table_(std::move(table)), code_(counts) {}

  // Appends what LzwDecoder parses.
  void AppendTable(std::string& out) const;

  void Encode(const Text& text, LaneWriter& out);

 private:
  PhraseTable table_;
  SymbolCode code_;
  LzwParser parser_;
};

struct LzwTraining {
  size_t max_symbols = 4096;
  // Passes that grow the table. Each is followed by pruning.
  int rounds = 2;
  // How many times larger than the sample the data to be coded is. A phrase has
  // to earn its place in the table over all of it.
  double scale = 1;
};

// Heap taken per symbol of LzwTraining::max_symbols, at the peak.
inline constexpr size_t kLzwTrainingBytesPerSymbol = 192;

// Grows a phrase table as LZW does, by joining each phrase with its successor,
// though only once the pair has been seen a few times. Then freezes it.
LzwEncoder TrainLzw(std::span<const Text> sample, const LzwTraining& training);

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_CODEC_LZW_ENCODER_H_
