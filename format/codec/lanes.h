// How one text's codewords are laid out.
//
// Where a codeword starts is known only once the one before it is decoded, and
// a processor would spend most of its time waiting for that. So the symbols of
// all but short texts are dealt in turn to two lanes, which decode side by
// side: the first lane's size, the first lane, the second lane.

#ifndef COPPICE_FORMAT_CODEC_LANES_H_
#define COPPICE_FORMAT_CODEC_LANES_H_

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <utility>

#include "format/base/byte_buffer.h"
#include "format/codec/bit_stream.h"
#include "format/codec/huffman_code.h"

namespace coppice::format {

// A text that is coded in this many bits or more has two lanes.
inline constexpr uint64_t kTwoLaneBits = 192;

class LaneWriter {
 public:
  // Takes a symbol's codeword, with any bits that go with it.
  void Add(Bits symbol) {
    if (count_ == symbols_.size()) Spill();
    symbols_[count_++] = symbol;
  }

  // Appends the text, and is ready for another.
  void Finish(BitWriter& out);

 private:
  void Spill();

  std::array<Bits, 1024> symbols_;
  size_t count_ = 0;
  std::array<BitWriter, 2> spilled_;  // For a text with more symbols than that.
};

// The most symbols that ReadLanes() passes on between calls to MakeRoom().
inline constexpr size_t kSymbolsPerRound = 2 * HuffmanCode::kReadsPerRefill;

struct Lane {
  // Whether it holds a whole round, however long the codewords.
  bool has_round() const {
    return bits.position() +
               HuffmanCode::kReadsPerRefill * HuffmanCode::kMaxLength <=
           end;
  }
  bool finished() const { return bits.position() == end; }

  BitReader bits;
  uint64_t end;
};

// False if the lane has ended, or the sink has stopped at the symbol.
template <bool kMayEnd, typename Sink>
[[gnu::always_inline]] inline bool ReadSymbol(const HuffmanCode& code,
                                              Lane& lane, Sink& sink) {
  if (kMayEnd && lane.bits.position() >= lane.end) return false;
  return sink.Put(code.ReadRank(lane.bits));
}

// A symbol from each lane. If that fails, `first` is the lane that stopped.
template <bool kMayEnd, typename Sink>
[[gnu::always_inline]] inline bool ReadPair(const HuffmanCode& code,
                                            Lane& first, Lane& second,
                                            Sink& sink) {
  if (!ReadSymbol<kMayEnd>(code, first, sink)) [[unlikely]] {
    return false;
  }
  if (ReadSymbol<kMayEnd>(code, second, sink)) [[likely]] {
    return true;
  }
  std::swap(first, second);
  return false;
}

// Rounds are written out, since compilers keep the lanes of a loop in memory.
static_assert(HuffmanCode::kReadsPerRefill == 3);

template <bool kMayEnd, typename Sink>
[[gnu::always_inline]] inline bool ReadRound(const HuffmanCode& code,
                                             Lane& first, Lane& second,
                                             Sink& sink) {
  return ReadPair<kMayEnd>(code, first, second, sink) &&
         ReadPair<kMayEnd>(code, first, second, sink) &&
         ReadPair<kMayEnd>(code, first, second, sink);
}

template <typename Sink>
[[gnu::always_inline]] inline bool ReadOneLane(const HuffmanCode& code,
                                               const char* bytes, Lane lane,
                                               Sink& sink) {
  while (sink.MakeRoom()) {
    lane.bits.Refill(bytes);
    if (ReadSymbol<true>(code, lane, sink) &&
        ReadSymbol<true>(code, lane, sink) &&
        ReadSymbol<true>(code, lane, sink)) {
      continue;
    }
    if (!sink.stopped()) return lane.finished();
    if (!sink.Resume(lane.bits, bytes)) break;
  }
  return false;
}

template <typename Sink>
[[gnu::always_inline]] inline bool ReadTwoLanes(const HuffmanCode& code,
                                                const char* bytes, Lane first,
                                                Lane second, Sink& sink) {
  while (sink.MakeRoom()) {
    first.bits.Refill(bytes);
    second.bits.Refill(bytes);
    if (first.has_round() && second.has_round()
            ? ReadRound<false>(code, first, second, sink)
            : ReadRound<true>(code, first, second, sink)) {
      continue;
    }
    if (!sink.stopped()) return first.finished() && second.finished();
    if (!sink.Resume(first.bits, bytes)) break;
    std::swap(first, second);
  }
  return false;
}

// Passes a text's symbols, in order, to sink.Put(rank). If that returns false
// and the sink is stopped(), sink.Resume(bits, bytes) deals with the symbol,
// and may read the bits that go with it. False if the text is malformed, or if
// Resume() or MakeRoom() says so.
template <typename Sink>
[[gnu::always_inline]] inline bool ReadLanes(const HuffmanCode& code,
                                             const BitSpan& coded, Sink& sink) {
  const char* const bytes = coded.bytes.data();
  const uint64_t end = coded.begin + coded.size;
  if (end / 8 + BitSpan::kSlackBytes > coded.bytes.size()) return false;
  BitReader bits(coded.begin);
  if (coded.size < kTwoLaneBits)
    return ReadOneLane(code, bytes, {bits, end}, sink);
  bits.Refill(bytes);
  const uint64_t first_size = bits.Read(std::bit_width(coded.size));
  const uint64_t middle = bits.position() + first_size;
  return middle <= end && ReadTwoLanes(code, bytes, {bits, middle},
                                       {BitReader(middle), end}, sink);
}

// Where a decoder writes, with `kRoomBytes` free after each MakeRoom(). It is
// meant to live in registers, and tells the buffer its size only when it must.
template <size_t kRoomBytes>
class TextSink {
 public:
  TextSink(ByteBuffer& out, size_t max_bytes)
      : out_(out), max_bytes_(max_bytes) {
    MoveTo(0);
  }

  size_t size() const { return next_ - out_.data(); }

  // Also makes room for `extra_bytes`. False if the text has grown too long.
  bool MakeRoom(size_t extra_bytes = 0) {
    if (static_cast<ptrdiff_t>(extra_bytes) <= last_ - next_) [[likely]] {
      return true;
    }
    if (!Finish()) return false;
    out_.Reserve(out_.size() + extra_bytes + kRoomBytes);
    MoveTo(out_.size());
    return true;
  }

  bool stopped() const { return stopped_; }

  bool Finish() {
    out_.Resize(size());
    return out_.size() <= max_bytes_;
  }

 protected:
  char* next_;
  bool stopped_ = false;

 private:
  void MoveTo(size_t size) {
    next_ = out_.data() + size;
    last_ = out_.data() + out_.capacity() - kRoomBytes;
  }

  char* last_;
  ByteBuffer& out_;
  const size_t max_bytes_;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_CODEC_LANES_H_
