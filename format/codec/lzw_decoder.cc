#include "format/codec/lzw_decoder.h"

#include <algorithm>
#include <bit>
#include <cstdint>
#include <cstring>

#include "format/base/check.h"
#include "format/base/limits.h"
#include "format/codec/lanes.h"
#include "format/codec/lzw_layout.h"

namespace coppice::format {
namespace {

// Copies kMaxPhraseBytes whatever the phrase's length, which with AVX2 is one
// load and one store.
[[gnu::always_inline]] inline void CopyPhrase(char* target,
                                              const char* source) {
  using Chunk [[gnu::vector_size(kMaxPhraseBytes)]] = char;
  Chunk chunk;
  std::memcpy(&chunk, source, sizeof(chunk));
  std::memcpy(target, &chunk, sizeof(chunk));
}

// Copies `size` bytes from `distance` bytes before `target`. If the two
// overlap, the source bytes repeat. May overwrite kMaxPhraseBytes past the end.
[[gnu::always_inline]] inline void CopyEarlier(char* target, size_t distance,
                                               size_t size) {
  COPPICE_DCHECK(distance >= 1);
  if (distance >= std::min(size, kMaxPhraseBytes)) [[likely]] {
    for (size_t at = 0; at < size; at += kMaxPhraseBytes) {
      CopyPhrase(target + at, target + at - distance);
    }
    return;
  }
  // Each copy doubles the repeated stretch that the next can copy from.
  for (size_t at = 0; at < size; at += distance, distance *= 2) {
    std::memcpy(target + at, target + at - distance,
                std::min(distance, size - at));
  }
}

}  // namespace

// The sink for ReadLanes() that writes phrases and repeats.
class LzwDecoder::Sink : public TextSink<kSymbolsPerRound * kMaxPhraseBytes> {
 public:
  Sink(const LzwDecoder& table, std::string_view context, size_t max_bytes,
       ByteBuffer& out)
      : TextSink(out, max_bytes),
        entries_(table.entries_),
        text_(table.text_),
        max_entry_(table.max_entry_),
        context_(context) {}

  [[gnu::always_inline]] bool Put(uint32_t rank) {
    entry_ = DecodeFixed<uint32_t>(entries_ + rank * sizeof(uint32_t));
    if (entry_ > max_entry_) [[unlikely]] {
      stopped_ = true;
      return false;
    }
    COPPICE_DCHECK(room_bytes() >= static_cast<ptrdiff_t>(kMaxPhraseBytes));
    CopyPhrase(next_, text_ + entry_ / kMaxPhraseBytes);
    next_ += entry_ % kMaxPhraseBytes + 1;
    return true;
  }

  // Reads a repeat's fields and makes the copy. Any other entry that stopped
  // Put() is an error.
  [[gnu::always_inline]] bool Resume(BitReader& lane, const char* bytes) {
    if (entry_ != kRepeatEntry) return false;
    stopped_ = false;
    lane.Refill(bytes);
    const unsigned zeros = std::countl_zero(lane.window());
    if (zeros > kMaxRepeatZeros) return false;
    const size_t count = lane.Read(RepeatSizeBits(zeros)) - kRepeatSizeBias;
    const size_t at = size();
    const size_t distance = lane.Read(DistanceBits(context_.size() + at));
    if (distance == 0 || !MakeRoom(count)) return false;
    COPPICE_DCHECK(room_bytes() >=
                   static_cast<ptrdiff_t>(count + kMaxPhraseBytes));
    if (distance <= at) {
      CopyEarlier(next_, distance, count);
    } else {
      const size_t from_end = distance - at;
      if (from_end > context_.size() || count > from_end) return false;
      std::memcpy(next_, context_.data() + context_.size() - from_end, count);
    }
    next_ += count;
    return true;
  }

 private:
  uint32_t entry_ = 0;
  // These are copies, since the compiler must assume that writes through a char
  // pointer change the decoder's members.
  const char* const entries_;
  const char* const text_;
  const uint32_t max_entry_;
  const std::string_view context_;
};

std::optional<LzwDecoder> LzwDecoder::Parse(std::string_view table, Isa isa) {
  ByteReader in(table);
  const std::optional<HuffmanCode> code = HuffmanCode::Parse(in);
  if (!code) return std::nullopt;
  LzwDecoder decoder(*code, isa);
  decoder.entries_ = in.Bytes(code->codeword_count() * sizeof(uint32_t)).data();
  decoder.text_ = in.rest().data();
  // If the padding is missing this wraps round, and so fails the check below.
  const size_t text_bytes = in.rest().size() - kMaxPhraseBytes;
  if (text_bytes > HuffmanCode::kMaxSymbols * kMaxPhraseBytes)
    return std::nullopt;
  decoder.max_entry_ = PhraseEntry(text_bytes, kMaxPhraseBytes);
  return decoder;
}

std::string_view LzwDecoder::Phrase(uint32_t rank) const {
  COPPICE_DCHECK(rank < code_.size());
  const auto entry = DecodeFixed<uint32_t>(entries_ + rank * sizeof(uint32_t));
  if (entry > max_entry_) return {};
  return {text_ + entry / kMaxPhraseBytes, entry % kMaxPhraseBytes + 1};
}

bool LzwDecoder::DecodePortably(const BitSpan& coded, std::string_view context,
                                size_t max_bytes, ByteBuffer& out) const {
  Sink sink(*this, context, max_bytes, out);
  return ReadLanes(code_, coded, sink) && sink.Finish();
}

COPPICE_FOR_AVX2 bool LzwDecoder::DecodeWithAvx2(const BitSpan& coded,
                                                 std::string_view context,
                                                 size_t max_bytes,
                                                 ByteBuffer& out) const {
  Sink sink(*this, context, max_bytes, out);
  return ReadLanes(code_, coded, sink) && sink.Finish();
}

size_t LzwDecoder::DecodeShortPortably(const CodedTexts& texts, ByteBuffer& out,
                                       uint32_t* begins) const {
  Sink sink(*this, {}, kMaxValueBytes, out);
  return ReadShortTexts(code_, texts, sink, begins);
}

COPPICE_FOR_AVX2 size_t LzwDecoder::DecodeShortWithAvx2(
    const CodedTexts& texts, ByteBuffer& out, uint32_t* begins) const {
  Sink sink(*this, {}, kMaxValueBytes, out);
  return ReadShortTexts(code_, texts, sink, begins);
}

}  // namespace coppice::format
