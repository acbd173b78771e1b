#include "format/codec/piece_encoder.h"

#include <algorithm>
#include <array>
#include <bit>
#include <utility>

#include "format/base/check.h"
#include "format/base/checksum.h"
#include "format/base/coding.h"

namespace coppice::format {
namespace {

// Repeats are found by their first word.
constexpr size_t kWordBytes = sizeof(uint64_t);
constexpr unsigned kWordHashBits = 13;
// A repeat's distance costs as much as a phrase or two, so it has to be longer.
constexpr size_t kPieceRepeatMargin = 5;
// One of this size is taken without a look for a phrase.
constexpr size_t kSureRepeatBytes = 28;

size_t WordSlotOf(const char* text) {
  return (DecodeFixed<uint64_t>(text) * kGoldenRatio) >> (64 - kWordHashBits);
}

// Returns how many bytes are the same, up to `limit`. It reads whole words.
size_t MatchingBytes(const char* a, const char* b, size_t limit) {
  for (size_t size = 0;; size += 8) {
    const uint64_t difference =
        DecodeFixed<uint64_t>(a + size) ^ DecodeFixed<uint64_t>(b + size);
    if (difference != 0 || size + 8 >= limit)
      return std::min(limit, size + std::countr_zero(difference) / 8);
  }
}

}  // namespace

bool PieceEncoder::MayShrink(std::string_view text) {
  const size_t stride = text.size() / 1024 | 1;
  const size_t samples = (text.size() + stride - 1) / stride;
  // In noise, one pair of bytes in 256 is equal. This is a third more.
  const size_t many_pairs = 2 * samples * samples / (3 * 256);
  std::array<uint16_t, 256> counts = {};
  for (size_t at = 0, equal_pairs = 0; at < text.size(); at += stride) {
    equal_pairs += counts[Byte(text[at])]++;
    if (equal_pairs > many_pairs) return true;
  }

  // What comes again starts at the same byte each time, so the words at one
  // value of a byte stand for all.
  std::array<uint64_t, 1024> seen = {};
  size_t words = 0;
  size_t repeats = 0;
  for (size_t at = 0; at != text.npos && at + kWordBytes <= text.size();
       at = text.find(text.front(), at + 1), ++words) {
    const auto word = DecodeFixed<uint64_t>(&text[at]);
    repeats +=
        std::exchange(seen[WordSlotOf(&text[at]) % seen.size()], word) == word;
  }
  return 12 * repeats > words;
}

PieceEncoder::PieceEncoder(std::span<const Text> sample,
                           const LzwTraining& training, bool lzw)
    : lzw_(lzw),
      phrases_(lzw ? TrainLzw(sample, training).table : PhraseTable(0)),
      code_(CountSymbols(sample)) {}

std::vector<uint64_t> PieceEncoder::CountSymbols(
    std::span<const Text> sample) const {
  std::vector<uint64_t> counts(phrases_.size() + 2 * kMaxPhraseBytes);
  Workspace workspace;
  for (const Text& text : sample) {
    for (const uint16_t symbol : Parse(text.bytes, workspace).symbols)
      ++counts[symbol];
  }
  return counts;
}

std::string PieceEncoder::Table() const {
  std::string table;
  code_.code.AppendTo(table);
  std::string text;
  for (const uint32_t symbol : code_.symbols) {
    if (symbol >= phrases_.size()) {
      table += static_cast<char>(kMaxPhraseBytes + symbol - phrases_.size());
    } else if (symbol == PhraseTable::kRepeatSymbol) {
      table += static_cast<char>(kMaxPhraseBytes);  // It is never used.
    } else {
      table += static_cast<char>(phrases_.phrase(symbol).size() - 1);
      text += phrases_.phrase(symbol);
    }
  }
  return table + text;
}

PieceEncoder::Parsed PieceEncoder::Parse(std::string_view piece,
                                         Workspace& workspace) const {
  COPPICE_DCHECK(piece.size() <= kPieceBytes);
  workspace.text.assign(piece).append(kMaxPhraseBytes, '\0');
  // Offsets that earlier texts have left are harmless, since bytes are
  // compared.
  workspace.last_offsets.resize(1 << kWordHashBits);
  if (workspace.symbols.size() < piece.size()) {
    workspace.symbols.resize(piece.size());
    workspace.distances.resize(piece.size() / kPieceRepeatMargin);
  }
  const char* const text = workspace.text.data();
  uint16_t* const last_offsets = workspace.last_offsets.data();
  uint16_t* symbol = workspace.symbols.data();
  uint16_t* distance = workspace.distances.data();
  const size_t continuations = phrases_.size() - 1;
  const size_t repeats = continuations + kMaxPhraseBytes;
  const size_t least_distance = lzw_ ? kMinPieceDistance : kPieceBytes;
  const uint16_t* after_repeat = symbol;
  for (size_t at = 0; at < piece.size();) {
    const size_t left = piece.size() - at;
    uint16_t& last_offset = last_offsets[WordSlotOf(text + at)];
    size_t source = last_offset;
    // One that is too near is kept, so that a run of one byte finds a repeat.
    if (at - source >= kMinPieceDistance)
      last_offset = static_cast<uint16_t>(at);
    size_t size = 0;
    if (source + least_distance <= at && DecodeFixed<uint64_t>(text + source) ==
                                             DecodeFixed<uint64_t>(text + at))
      size = MatchingBytes(text + source, text + at, left);
    if (size < kSureRepeatBytes) {
      const PhraseTable::Match match = phrases_.LongestMatch(text + at, left);
      if (size < match.size + kPieceRepeatMargin) {
        *symbol++ = static_cast<uint16_t>(match.symbol);
        at += match.size;
        continue;
      }
    }
    // Only the starts of symbols are noted, so a repeat is often found late.
    // It takes in the phrases before it that it covers too.
    for (; symbol != after_repeat; --symbol) {
      const size_t more = phrases_.phrase(symbol[-1]).size();
      if (more > source ||
          MatchingBytes(text + source - more, text + at - more, more) < more)
        break;
      source -= more;
      at -= more;
      size += more;
    }
    *distance++ = static_cast<uint16_t>(at - source - kMinPieceDistance);
    at += size;
    for (size_t kind = repeats; size > 0; kind = continuations) {
      const size_t part = std::min(size, kMaxPhraseBytes);
      *symbol++ = static_cast<uint16_t>(kind + part);
      size -= part;
    }
    after_repeat = symbol;
  }
  return {{workspace.symbols.data(), symbol},
          {workspace.distances.data(), distance}};
}

std::string_view PieceEncoder::Encode(std::string_view text,
                                      Workspace& workspace) const {
  std::string& out = workspace.coded;
  out.clear();
  const auto [symbols, distances] = Parse(text, workspace);
  AppendVarint(out, symbols.size());
  AppendString(out, {reinterpret_cast<const char*>(distances.data()),
                     distances.size_bytes()});
  std::array<Bits, 256> codewords;
  for (size_t lane = 0; lane < kPieceLanes; ++lane) {
    workspace.lane.Clear();
    for (size_t i = lane; i < symbols.size();) {
      size_t count = 0;
      for (; count < codewords.size() && i < symbols.size(); i += kPieceLanes)
        codewords[count++] = code_.codewords[symbols[i]].bits();
      workspace.lane.Write(std::span(codewords).first(count));
    }
    AppendString(out, workspace.lane.bytes());
  }
  return out;
}

}  // namespace coppice::format
