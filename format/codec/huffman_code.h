#ifndef COPPICE_FORMAT_CODEC_HUFFMAN_CODE_H_
#define COPPICE_FORMAT_CODEC_HUFFMAN_CODE_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "format/base/coding.h"
#include "format/codec/bit_stream.h"

namespace coppice::format {

struct Codeword {
  Bits bits() const { return {value, length}; }

  uint16_t value = 0;
  uint8_t length = 0;
};

// A length-limited canonical Huffman code over ranks: rank 0 is the commonest
// symbol. Lengths are arranged so that a codeword's first kLookupBits give its
// length. A 1 KiB table therefore decodes an alphabet of any size, and the only
// load that the next codeword waits for stays in the first-level cache.
class HuffmanCode {
 public:
  static constexpr unsigned kMaxLength = 16;
  static constexpr size_t kMaxSymbols = 1 << 15;
  static constexpr size_t kReadsPerRefill = BitReader::kWindowBits / kMaxLength;

  // Takes up to kMaxSymbols counts, in any order. Every rank gets a codeword,
  // even with a count of zero.
  static HuffmanCode ForCounts(std::span<const uint64_t> counts);

  static std::optional<HuffmanCode> Parse(ByteReader& in);
  void AppendTo(std::string& out) const;

  uint32_t size() const { return size_; }
  // With those that stand for nothing: what is left of the code space, in
  // codewords of the greatest length in use.
  uint32_t codeword_count() const { return codeword_count_; }
  uint32_t CountOfLength(unsigned length) const {
    return length_counts_[length];
  }
  std::vector<Codeword> Codewords() const;

  // The result is below codeword_count(). The caller refills.
  uint32_t ReadRank(BitReader& in) const {
    const unsigned length = lengths_[in.window() >> (64 - kLookupBits)];
    return static_cast<uint32_t>(in.Read(length)) + to_rank_[length];
  }

 private:
  static constexpr unsigned kLookupBits = 10;
  using PerLength = std::array<uint32_t, kMaxLength + 1>;

  explicit HuffmanCode(const PerLength& length_counts);

  static uint64_t SlotsNeeded(const PerLength& length_counts);
  static void FillPartialSlots(PerLength& length_counts);

  std::array<uint8_t, 1 << kLookupBits> lengths_;
  PerLength to_rank_ = {};   // Added to a codeword, modulo 2^32.
  PerLength length_counts_;  // How many codewords have each length.
  uint32_t size_ = 0;
  uint32_t codeword_count_ = 0;
};

// Symbol numbers in order of falling count; ties keep their order.
std::vector<uint32_t> RankByCount(std::span<const uint64_t> counts);

// A code for symbols that are numbered in any order.
struct SymbolCode {
  explicit SymbolCode(std::span<const uint64_t> counts);

  std::vector<uint32_t> symbols;  // By rank.
  HuffmanCode code;
  std::vector<Codeword> codewords;  // By symbol.
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_CODEC_HUFFMAN_CODE_H_
