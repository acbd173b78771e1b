// Canonical Huffman codes, which both codecs use.
//
// Symbols are ranked by falling frequency, and codewords are assigned to ranks
// in rising order, shortest first. The number of codewords of each length
// therefore defines the code, and is all that is stored. Counts of 5, 2, 1 and
// 1 give:
//
//   rank  codeword  rank minus codeword
//   0     0          0
//   1     10        -1
//   2     110       -4
//   3     111       -4
//
// The difference is the same for all codewords of one length, so a decoder
// needs only the length: 110 is 6, and 6 - 4 is rank 2. It finds the length in
// a table indexed by the next 10 bits. Each entry of that table is called a
// slot. Codewords may be up to 16 bits long, so the lengths are adjusted until
// no two lengths share a slot. A 1 KiB table then decodes an alphabet of any
// size, and the one load that the next codeword must wait for stays in the L1
// cache.

#ifndef COPPICE_FORMAT_CODEC_HUFFMAN_CODE_H_
#define COPPICE_FORMAT_CODEC_HUFFMAN_CODE_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "format/base/check.h"
#include "format/base/coding.h"
#include "format/codec/bit_stream.h"

namespace coppice::format {

struct Codeword {
  Bits bits() const { return {value, length}; }

  uint16_t value = 0;
  uint8_t length = 0;
};

// An immutable code over ranks, where rank 0 is the commonest symbol.
class HuffmanCode {
 public:
  static constexpr unsigned kMaxLength = 16;
  static constexpr size_t kMaxSymbols = 1 << 15;
  // How many codewords can always be read after one BitReader::Refill().
  static constexpr size_t kReadsPerRefill = BitReader::kWindowBits / kMaxLength;

  // Builds a code for up to kMaxSymbols symbols from their counts, which may be
  // in any order. Every rank gets a codeword, even if its count is zero.
  static HuffmanCode ForCounts(std::span<const uint64_t> counts);

  // Reads what AppendTo() wrote. Returns nullopt unless it is a valid code.
  static std::optional<HuffmanCode> Parse(ByteReader& in);
  void AppendTo(std::string& out) const;

  // Returns the number of symbols.
  uint32_t size() const { return size_; }
  // Returns size() plus the number of unassigned codewords, which fill the rest
  // of the code space at the greatest length in use.
  uint32_t codeword_count() const { return codeword_count_; }
  uint32_t CountOfLength(unsigned length) const {
    COPPICE_DCHECK(length <= kMaxLength);
    return length_counts_[length];
  }
  // Returns the codeword of each rank.
  std::vector<Codeword> Codewords() const;

  // Consumes one codeword, which must be in the reader's window. The result is
  // always below codeword_count(), but damaged input can make it size() or
  // more.
  uint32_t ReadRank(BitReader& in) const {
    const unsigned length = lengths_[in.window() >> (64 - kLookupBits)];
    const uint32_t rank =
        static_cast<uint32_t>(in.Read(length)) + to_rank_[length];
    COPPICE_DCHECK(rank < codeword_count_);
    return rank;
  }

 private:
  static constexpr unsigned kLookupBits = 10;
  using PerLength = std::array<uint32_t, kMaxLength + 1>;

  explicit HuffmanCode(const PerLength& length_counts);

  // Returns how many slots the code needs if no two lengths share one.
  static uint64_t SlotsNeeded(const PerLength& length_counts);
  // Where a length leaves its last slot partly empty, shortens longer codewords
  // to fill it.
  static void FillPartialSlots(PerLength& length_counts);

  std::array<uint8_t, 1 << kLookupBits> lengths_;
  PerLength to_rank_ = {};   // Rank minus codeword, modulo 2^32.
  PerLength length_counts_;  // How many codewords have each length.
  uint32_t size_ = 0;
  uint32_t codeword_count_ = 0;
};

// Returns the indexes of `counts` by falling count. Ties keep their order.
std::vector<uint32_t> RankByCount(std::span<const uint64_t> counts);

// A HuffmanCode with the mapping between its ranks and the caller's symbols,
// which are the indexes of `counts`.
struct SymbolCode {
  explicit SymbolCode(std::span<const uint64_t> counts);

  std::vector<uint32_t> symbols;  // The symbol of each rank.
  HuffmanCode code;
  std::vector<Codeword> codewords;  // The codeword of each symbol.
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_CODEC_HUFFMAN_CODE_H_
