#include "format/codec/packed_code.h"

#include <algorithm>
#include <bit>
#include <functional>
#include <utility>
#include <vector>

#include "format/base/avx2.h"
#include "format/base/check.h"
#include "format/codec/bit_stream.h"

namespace coppice::format {
namespace {

uint64_t SelectorBytes(uint64_t count) { return (count + 3) / 4; }

uint16_t SelectorsOfGroup(const char* selectors, size_t group) {
  return DecodeFixed<uint16_t>(selectors + 2 * group);
}

}  // namespace

PackedCode::PackedCode(uint32_t size, const PerClass& widths)
    : size_(size), widths_(widths) {
  bases_[0] = 0;
  for (size_t i = 1; i < kClasses; ++i)
    bases_[i] = bases_[i - 1] + (1U << widths[i - 1]);
  for (size_t byte = 0; byte < offset_bits_.size(); ++byte) {
    offset_bits_[byte] = widths[byte % 4] + widths[byte / 4 % 4] +
                         widths[byte / 16 % 4] + widths[byte / 64];
  }
}

PackedCode PackedCode::ForCounts(std::span<const uint64_t> counts) {
  COPPICE_DCHECK(counts.size() <= kClasses << kMaxWidth);
  COPPICE_DCHECK(std::ranges::is_sorted(counts, std::greater()));
  // Each number counts once more, so that one that the sample lacked is not
  // given the greatest width for nothing.
  std::vector<uint64_t> uses_below = {0};
  uses_below.reserve(counts.size() + 1);
  for (const uint64_t count : counts)
    uses_below.push_back(uses_below.back() + 16 * count + 1);

  // The best widths do not fall, and none is more than would hold all numbers.
  // That leaves under 4,000 choices to try.
  const uint32_t widest =
      std::min<uint32_t>(kMaxWidth, std::bit_width(counts.size()));
  // The widest class must hold a quarter of them.
  const uint32_t least_last = std::max<uint32_t>(widest, 3) - 3;
  PerClass best = {};
  uint64_t best_bits = ~uint64_t{0};
  const auto consider = [&](const PerClass& widths) {
    size_t begin = 0;
    uint64_t bits = 0;
    for (const uint32_t width : widths) {
      const size_t end = std::min(begin + (size_t{1} << width), counts.size());
      bits += width * (uses_below[end] - uses_below[begin]);
      begin = end;
    }
    if (begin < counts.size() || bits >= best_bits) return;
    best = widths;
    best_bits = bits;
  };
  for (uint32_t a = 0; a <= widest; ++a) {
    for (uint32_t b = a; b <= widest; ++b) {
      for (uint32_t c = b; c <= widest; ++c) {
        for (uint32_t d = std::max(c, least_last); d <= widest; ++d)
          consider({a, b, c, d});
      }
    }
  }
  return {static_cast<uint32_t>(counts.size()), best};
}

std::optional<PackedCode> PackedCode::Parse(ByteReader& in) {
  const uint64_t size = in.Varint();
  PerClass widths;
  uint64_t capacity = 0;
  for (uint32_t& width : widths) {
    width = in.Fixed<uint8_t>();
    if (width > kMaxWidth) return std::nullopt;
    capacity += uint64_t{1} << width;
  }
  if (!in.ok() || size > capacity) return std::nullopt;
  return PackedCode(static_cast<uint32_t>(size), widths);
}

void PackedCode::AppendTo(std::string& out) const {
  AppendVarint(out, size_);
  for (const uint32_t width : widths_) AppendNarrow(out, width, 1);
}

void PackedWriter::Start(const PackedCode& code) {
  code_ = &code;
  waiting_ = packed_ = offsets_bits_ = 0;
  selectors_.Clear();
  offsets_.Clear();
}

void PackedWriter::PackWaiting() {
  COPPICE_DCHECK(packed_ % 4 == 0);
  selectors_.Resize(SelectorBytes(size()));
  offsets_.Reserve(offsets_.size() + sizeof(uint16_t) * waiting_);
  // These are local copies, since the compiler must assume that writes through
  // a char pointer change the members.
  const PackedCode code = *code_;
  const std::span<const uint32_t> numbers(numbers_.data(), waiting_);
  char* selectors = selectors_.data() + packed_ / 4;
  char* const offsets = offsets_.data();
  uint64_t size_bits = offsets_bits_;
  for (size_t first = 0; first < numbers.size(); first += 4) {
    const size_t count = std::min<size_t>(4, numbers.size() - first);
    uint32_t selector_byte = 0;
    uint64_t bits = 0;
    unsigned width = 0;
    for (size_t i = 0; i < count; ++i) {
      const uint32_t number = numbers[first + i];
      const uint32_t selector = code.ClassOf(number);
      selector_byte |= selector << (PackedCode::kSelectorBits * i);
      bits |= uint64_t{number - code.bases_[selector]} << width;
      width += code.widths_[selector];
    }
    *selectors++ = static_cast<char>(selector_byte);
    // With the bits that the last byte has already, these may pass one word.
    char* const target = offsets + size_bits / 8;
    const unsigned used = size_bits % 8;
    EncodeFixed(target, (Byte(*target) & ((1U << used) - 1)) | bits << used);
    EncodeFixed(target + 8, bits >> 1 >> (63 - used));
    size_bits += width;
  }
  offsets_bits_ = size_bits;
  offsets_.Resize(BytesForBits(size_bits));
  packed_ += std::exchange(waiting_, 0);
}

void PackedWriter::Finish(ByteBuffer& out) {
  PackWaiting();
  out.Resize(VarintSize(packed_));
  EncodeVarint(out.data(), packed_);
  out.Append(selectors_.view());
  out.Append(offsets_.view());
}

bool PackedReader::Open(const PackedCode& code, std::string_view bytes,
                        size_t size_bytes, Isa isa) {
  code_ = &code;
  isa_ = isa;
  size_ = window_begin_ = window_size_ = next_bit_ = 0;
  if (size_bytes + kSlackBytes > bytes.size()) return false;
  ByteReader in(bytes.substr(0, size_bytes));
  const uint64_t size = in.Varint();
  if (!in.ok() || size > 4 * in.rest().size()) return false;
  selectors_ = in.Bytes(SelectorBytes(size)).data();
  offsets_ = in.rest().data();
  offsets_bits_ = 8 * in.rest().size();
  size_ = size;
  return true;
}

bool PackedReader::MoveWindow(size_t begin, size_t end) {
  constexpr size_t kGroupSize = PackedCode::kGroupSize;
  size_t group = (window_begin_ + window_size_) / kGroupSize;
  uint64_t bit = next_bit_;
  if (begin < window_begin_) {
    group = bit = 0;
  } else if (window_size_ > 0) {
    end = size_;  // Whoever reads on this far will probably read further.
  }
  for (; group < begin / kGroupSize; ++group)
    bit += code_->OffsetBitsOf(SelectorsOfGroup(selectors_, group));
  window_begin_ = group * kGroupSize;
  window_size_ = 0;
  next_bit_ = bit;

  const size_t end_group =
      std::min((end + kGroupSize - 1) / kGroupSize, group + kWindowGroups);
  if (isa_ == Isa::kAvx2) {
    UnpackWithAvx2(end_group);
  } else {
    UnpackPortably(end_group);
  }
  return window_size_ > 0;
}

void PackedReader::UnpackPortably(size_t end_group) {
  uint32_t* out = window_.data();
  uint64_t bit = next_bit_;
  for (size_t group = window_begin_ / PackedCode::kGroupSize;
       group < end_group && bit <= offsets_bits_; ++group) {
    unsigned selectors = SelectorsOfGroup(selectors_, group);
    for (size_t i = 0; i < PackedCode::kGroupSize; ++i, selectors /= 4) {
      const uint32_t width = code_->widths_[selectors % 4];
      const uint32_t offset =
          (DecodeFixed<uint32_t>(offsets_ + bit / 8) >> (bit % 8)) &
          ((1U << width) - 1);
      *out++ = std::min(code_->bases_[selectors % 4] + offset, code_->size_);
      bit += width;
    }
  }
  window_size_ = out - window_.data();
  next_bit_ = bit;
}

#if defined(__x86_64__)
// NOLINTBEGIN(portability-simd-intrinsics): there is a portable twin.
COPPICE_FOR_AVX2 void PackedReader::UnpackWithAvx2(size_t end_group) {
  const PackedCode& code = *code_;
  const __m256i widths = LoadInBothHalves(code.widths_.data());
  const __m256i bases = LoadInBothHalves(code.bases_.data());
  const __m256i one = _mm256_set1_epi32(1);
  const __m256i masks = _mm256_sub_epi32(_mm256_sllv_epi32(one, widths), one);
  const __m256i size = _mm256_set1_epi32(static_cast<int>(code.size_));
  // This copies each lane's lowest byte to its other three.
  const __m256i first_bytes = _mm256_broadcastsi128_si256(
      _mm_setr_epi8(0, 0, 0, 0, 4, 4, 4, 4, 8, 8, 8, 8, 12, 12, 12, 12));
  const char* const selector_bytes = selectors_;
  const char* const offsets = offsets_;
  const uint64_t last_bit = offsets_bits_;
  uint32_t* out = window_.data();
  uint64_t bit = next_bit_;
  for (size_t group = window_begin_ / PackedCode::kGroupSize;
       group < end_group && bit <= last_bit; ++group) {
    // Each lane gets one number, and its selector in the lowest two bits.
    const uint16_t all_eight = SelectorsOfGroup(selector_bytes, group);
    const __m256i selectors =
        _mm256_srlv_epi32(_mm256_set1_epi32(all_eight),
                          _mm256_setr_epi32(0, 2, 4, 6, 8, 10, 12, 14));
    const __m256i width = SelectInHalves(widths, selectors);
    const __m256i starts =
        _mm256_add_epi32(_mm256_sub_epi32(RunningSums(width), width),
                         _mm256_set1_epi32(static_cast<int>(bit % 8)));
    // The group lies within 16 bytes. Each lane takes the four at its start.
    const __m256i places = _mm256_add_epi32(
        _mm256_shuffle_epi8(_mm256_srli_epi32(starts, 3), first_bytes),
        _mm256_set1_epi32(0x03020100));
    const __m256i bits = _mm256_srlv_epi32(
        _mm256_shuffle_epi8(LoadInBothHalves(offsets + bit / 8), places),
        _mm256_and_si256(starts, _mm256_set1_epi32(7)));
    const __m256i numbers = _mm256_add_epi32(
        _mm256_and_si256(bits, SelectInHalves(masks, selectors)),
        SelectInHalves(bases, selectors));
    _mm256_storeu_si256(reinterpret_cast<__m256i*>(out),
                        _mm256_min_epu32(numbers, size));
    out += PackedCode::kGroupSize;
    bit += code.OffsetBitsOf(all_eight);
  }
  window_size_ = out - window_.data();
  next_bit_ = bit;
}
// NOLINTEND(portability-simd-intrinsics)
#else
void PackedReader::UnpackWithAvx2(size_t end_group) {
  UnpackPortably(end_group);
}
#endif

}  // namespace coppice::format
