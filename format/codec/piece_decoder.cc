#include "format/codec/piece_decoder.h"

#include <array>
#include <cstring>

#include "format/base/coding.h"

namespace coppice::format {
namespace {

constexpr size_t kPieceRound = kPieceLanes * HuffmanCode::kReadsPerRefill;

// Where the copying has got to.
struct PieceCopier {
  // Returns false if the entry would copy from before the piece.
  [[gnu::always_inline]] bool Copy(uint32_t entry) {
    // Compilers turn a plain choice into a branch, so these use masks.
    const size_t is_repeat = (entry >> 7) & 1;
    const size_t listed = DecodeFixed<uint16_t>(distances) + kMinPieceDistance;
    distance ^= (distance ^ listed) & -is_repeat;
    distances += 2 * is_repeat;
    const size_t from_text = -static_cast<size_t>((entry & 0xC0) != 0);
    if ((distance & from_text) > size) [[unlikely]] {
      return false;
    }
    const auto phrase = reinterpret_cast<uintptr_t>(phrases + (entry >> 8));
    const auto earlier = reinterpret_cast<uintptr_t>(out + size) - distance;
    using Chunk [[gnu::vector_size(kMaxPhraseBytes)]] = char;
    Chunk chunk;
    const uintptr_t source = phrase ^ ((phrase ^ earlier) & from_text);
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    std::memcpy(&chunk, reinterpret_cast<const char*>(source), sizeof(chunk));
    std::memcpy(out + size, &chunk, sizeof(chunk));
    size += entry & 63;
    return true;
  }

  const char* phrases;
  const char* distances;
  char* out;
  size_t size = 0;
  size_t distance = ~size_t{0};
};

}  // namespace

std::optional<PieceDecoder> PieceDecoder::Parse(std::string_view table,
                                                Isa isa) {
  ByteReader in(table);
  const std::optional<HuffmanCode> code = HuffmanCode::Parse(in);
  if (!code) return std::nullopt;
  PieceDecoder decoder(*code, isa);
  decoder.entries_.reserve(code->codeword_count());
  uint32_t offset = 0;
  for (const char rank : in.Bytes(code->size())) {
    const uint32_t kind = Byte(rank) / kMaxPhraseBytes;
    const uint32_t size = Byte(rank) % kMaxPhraseBytes + 1;
    if (kind > static_cast<uint32_t>(PieceSymbol::kRepeat)) return std::nullopt;
    decoder.entries_.push_back(offset * 256 + kind * 64 + size);
    if (kind == static_cast<uint32_t>(PieceSymbol::kPhrase)) offset += size;
  }
  if (!in.ok() || in.rest().size() != offset) return std::nullopt;
  decoder.entries_.resize(code->codeword_count());  // The spare ones are empty.
  decoder.phrases_.assign(in.rest()).append(kMaxPhraseBytes, '\0');
  return decoder;
}

std::vector<std::string_view> PieceDecoder::Phrases() const {
  std::vector<std::string_view> phrases;
  for (const uint32_t entry : entries_) {
    const uint32_t kind_and_size = entry % 256;
    if (kind_and_size < 64)
      phrases.emplace_back(phrases_.data() + entry / 256, kind_and_size);
  }
  return phrases;
}

[[gnu::always_inline]] inline std::optional<size_t> PieceDecoder::DecodeInline(
    std::string_view coded, char* out, size_t size) const {
  ByteReader in(coded);
  uint64_t symbols = in.Varint();
  const std::string_view distances = in.String();
  const char* const bytes = coded.data();
  const auto next_lane = [&] {
    const size_t lane_bytes = in.String().size();
    return BitReader(8 * (coded.size() - in.rest().size() - lane_bytes));
  };
  std::array lanes = {next_lane(), next_lane(), next_lane(), next_lane()};
  if (!in.finished() || symbols > kPieceBytes) return std::nullopt;

  const uint32_t* const entries = entries_.data();
  const char* const distances_end = distances.data() + distances.size();
  const uint64_t end_bit = 8 * coded.size();
  PieceCopier copier = {phrases_.data(), distances.data(), out};
  std::array<uint32_t, kPieceRound> round;
  // A round overshoots these limits by no more than the slack.
  while (copier.distances <= distances_end) {
    if (copier.size > size) return copier.size;
#pragma GCC unroll 4
    for (size_t lane = 0; lane < kPieceLanes; ++lane) {
      if (lanes[lane].position() > end_bit) return std::nullopt;
      lanes[lane].Refill(bytes);
#pragma GCC unroll 3
      for (size_t i = lane; i < kPieceRound; i += kPieceLanes)
        round[i] = entries[code_.ReadRank(lanes[lane])];
    }
    if (symbols <= kPieceRound) [[unlikely]] {
      for (size_t i = 0; i < symbols; ++i) {
        if (!copier.Copy(round[i])) return std::nullopt;
      }
      if (copier.distances != distances_end) return std::nullopt;
      return copier.size;
    }
#pragma GCC unroll 12
    for (const uint32_t entry : round) {
      if (!copier.Copy(entry)) return std::nullopt;
    }
    symbols -= kPieceRound;
  }
  return std::nullopt;
}

std::optional<size_t> PieceDecoder::DecodePortably(std::string_view coded,
                                                   char* out,
                                                   size_t size) const {
  return DecodeInline(coded, out, size);
}

COPPICE_FOR_AVX2 std::optional<size_t> PieceDecoder::DecodeWithAvx2(
    std::string_view coded, char* out, size_t size) const {
  return DecodeInline(coded, out, size);
}

}  // namespace coppice::format
