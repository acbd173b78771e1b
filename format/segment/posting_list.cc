#include "format/segment/posting_list.h"

#include <algorithm>
#include <array>
#include <bit>

namespace coppice::format {
namespace {

void WriteUnary(uint64_t zeros, BitWriter& out) {
  for (; zeros >= Bits::kMaxSize; zeros -= Bits::kMaxSize)
    out.Write(Bits(0, Bits::kMaxSize));
  out.Write(Bits(1, zeros + 1));
}

void WriteLowBits(uint64_t number, unsigned count, BitWriter& out) {
  if (count > 0) out.Write(Bits(number % (uint64_t{1} << count), count));
}

// Reads a list that has no slack after it, as if zeros followed.
class PostingReader {
 public:
  explicit PostingReader(std::string_view list) : list_(list) {}

  bool ok() const { return position_ <= 8 * list_.size(); }

  uint64_t Unary() {
    const uint64_t begin = position_;
    unsigned zeros = Bits::kMaxSize;
    while (zeros == Bits::kMaxSize && ok()) {
      zeros = std::min<unsigned>(std::countl_zero(Peek()), Bits::kMaxSize);
      position_ += zeros;
    }
    return position_++ - begin;
  }

  uint64_t LowBits(unsigned count) {
    const uint64_t number = count == 0 ? 0 : Peek() >> (64 - count);
    position_ += count;
    return number;
  }

 private:
  uint64_t Peek() const {
    std::array<char, sizeof(uint64_t)> last = {};
    const size_t byte = position_ / 8;
    if (byte + last.size() <= list_.size())
      return PeekBits(list_.data(), position_);
    if (byte < list_.size()) list_.copy(last.data(), last.size(), byte);
    return PeekBits(last.data(), position_ % 8);
  }

  std::string_view list_;
  uint64_t position_ = 0;
};

}  // namespace

unsigned PostingCodec::LowBitsFor(uint64_t count) const {
  return std::bit_width(block_count_ / (count + 1) / 2);
}

void PostingCodec::Encode(std::span<const Posting> postings,
                          BitWriter& out) const {
  const unsigned count_bits = std::bit_width(postings.size()) - 1;
  WriteUnary(count_bits, out);
  WriteLowBits(postings.size(), count_bits, out);
  const unsigned low_bits = LowBitsFor(postings.size());
  uint32_t next = 0;
  for (const auto [block, grade] : postings) {
    WriteUnary((block - next) >> low_bits, out);
    WriteLowBits(block - next, low_bits, out);
    if (grades_ > 1) WriteUnary(grade, out);
    next = block + 1;
  }
}

bool PostingCodec::Decode(std::string_view list,
                          absl::FunctionRef<void(Posting)> visit) const {
  PostingReader in(list);
  const uint64_t count_bits = in.Unary();
  if (count_bits >= 32) return false;
  uint64_t count = uint64_t{1} << count_bits | in.LowBits(count_bits);
  const unsigned low_bits = LowBitsFor(count);
  for (uint64_t block = 0; count > 0; --count, ++block) {
    block += in.Unary() << low_bits;
    block += in.LowBits(low_bits);
    const uint64_t grade = grades_ > 1 ? in.Unary() : 0;
    if (!in.ok() || block >= block_count_ || grade >= grades_) return false;
    visit({static_cast<uint32_t>(block), static_cast<Grade>(grade)});
  }
  return true;
}

}  // namespace coppice::format
