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

// Takes a lane's next symbol. False if it has none, or after a failure, which
// leaves the lane past its end.
template <typename Sink>
[[gnu::always_inline]] inline bool ReadSymbol(const HuffmanCode& code,
                                              const char* bytes,
                                              BitReader& lane, uint64_t end,
                                              Sink& sink) {
  if (lane.position() >= end) return false;
  if (sink.Put(code.ReadRank(lane), lane, bytes)) [[likely]] {
    return true;
  }
  lane = BitReader(end + 1);
  return false;
}

// Passes a text's symbols, in order, to sink.Put(rank, lane, bytes). That may
// read up to Bits::kMaxSize bits in all, if it refills the lane before and
// after. False if the text is malformed, or if Put() or MakeRoom() says so.
template <typename Sink>
[[gnu::always_inline]] inline bool ReadLanes(const HuffmanCode& code,
                                             const BitSpan& coded, Sink& sink) {
  const char* const bytes = coded.bytes.data();
  const uint64_t end = coded.begin + coded.size;
  if (end / 8 + BitSpan::kSlackBytes > coded.bytes.size()) return false;
  BitReader first(coded.begin);
  static_assert(HuffmanCode::kReadsPerRefill == 3);
  if (coded.size < kTwoLaneBits) {
    do {
      first.Refill(bytes);
    } while (sink.MakeRoom() && ReadSymbol(code, bytes, first, end, sink) &&
             ReadSymbol(code, bytes, first, end, sink) &&
             ReadSymbol(code, bytes, first, end, sink));
    return first.position() == end;
  }
  first.Refill(bytes);
  const uint64_t first_size = first.Read(std::bit_width(coded.size));
  const uint64_t middle = first.position() + first_size;
  if (middle > end) return false;
  BitReader second(middle);
  // Written out, since compilers keep the lanes of a loop in memory.
  do {
    first.Refill(bytes);
    second.Refill(bytes);
  } while (sink.MakeRoom() && ReadSymbol(code, bytes, first, middle, sink) &&
           ReadSymbol(code, bytes, second, end, sink) &&
           ReadSymbol(code, bytes, first, middle, sink) &&
           ReadSymbol(code, bytes, second, end, sink) &&
           ReadSymbol(code, bytes, first, middle, sink) &&
           ReadSymbol(code, bytes, second, end, sink));
  return first.position() == middle && second.position() == end;
}

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_CODEC_LANES_H_
