#include "format/codec/lzw_decoder.h"

#include <algorithm>
#include <cstdint>
#include <cstring>

#include "format/codec/lzw_layout.h"

namespace coppice::format {
namespace {

// Appends `size` bytes that start `distance` before the end of `context`
// followed by `out`.
[[gnu::noinline]] bool AppendRepeat(size_t size, size_t distance,
                                    std::string_view context, ByteBuffer& out) {
  const size_t at = out.size();
  if (distance > at) {
    const size_t from_end = distance - at;
    if (from_end > context.size() || size > from_end) return false;
    out.Append(context.substr(context.size() - from_end, size));
    return true;
  }
  if (distance == 0) return false;
  out.Resize(at + size);
  char* target = out.data() + at;
  const char* const source = target - distance;
  if (size <= distance && size <= ByteBuffer::kSlack) {
    char chunk[ByteBuffer::kSlack];
    std::memcpy(chunk, source, sizeof(chunk));
    std::memcpy(target, chunk, sizeof(chunk));
    return true;
  }
  // If the copy overlaps itself, what can be copied at once doubles each time.
  while (size > 0) {
    const size_t step = std::min<size_t>(size, target - source);
    std::memcpy(target, source, step);
    target += step;
    size -= step;
  }
  return true;
}

}  // namespace

std::optional<LzwDecoder> LzwDecoder::Parse(std::string_view table) {
  ByteReader in(table);
  const std::optional<HuffmanCode> code = HuffmanCode::Parse(in);
  if (!code) return std::nullopt;
  const char* entries = in.Bytes(code->size() * kPhraseEntryBytes).data();
  std::string_view text = in.rest();
  if (text.size() < kMaxPhraseBytes) return std::nullopt;
  text.remove_suffix(kMaxPhraseBytes);
  return LzwDecoder(*code, entries, text);
}

bool LzwDecoder::Decode(const BitSpan& coded, std::string_view context,
                        size_t max_bytes, ByteBuffer& out) const {
  constexpr size_t kRoundBytes = HuffmanCode::kReadsPerRefill * kMaxPhraseBytes;
  // Copies, since the stores below could alias the members.
  const char* const entries = entries_;
  const std::string_view text = text_;
  const uint32_t symbols = code_.size();

  BitReader in(coded);
  size_t size = 0;
  while (in.remaining() > 0) {
    if (size + kRoundBytes > out.capacity()) [[unlikely]] {
      if (size > max_bytes) return false;
      out.Resize(size);
      out.Reserve(size + kRoundBytes);
    }
    char* const target = out.data();
    in.Refill();
#pragma GCC unroll 3
    for (int i = 0; i < HuffmanCode::kReadsPerRefill; ++i) {
      const uint32_t rank = code_.ReadRank(in);
      if (rank >= symbols) return false;
      const uint32_t entry =
          LoadNarrow(entries + rank * kPhraseEntryBytes, kPhraseEntryBytes);
      const uint32_t offset = entry >> kPhraseSizeBits;
      const uint32_t phrase_size = entry % (1U << kPhraseSizeBits);
      if (phrase_size - 1 >= kMaxPhraseBytes) [[unlikely]] {
        const uint64_t high = in.ReadGamma();
        if (phrase_size != 0 || high == 0) return false;
        const size_t repeat_size = ((high - 1) << kRepeatLowBits) +
                                   in.Read(kRepeatLowBits) + kMinRepeatBytes;
        const size_t distance = in.Read(DistanceBits(context.size() + size));
        out.Resize(size);
        size += repeat_size;
        if (size > max_bytes ||
            !AppendRepeat(repeat_size, distance, context, out)) {
          return false;
        }
        break;
      }
      if (offset > text.size()) return false;
      std::memcpy(target + size, text.data() + offset, kMaxPhraseBytes);
      size += phrase_size;
      if (in.remaining() <= 0) break;
    }
  }
  out.Resize(size);
  return in.remaining() == 0 && size <= max_bytes;
}

}  // namespace coppice::format
