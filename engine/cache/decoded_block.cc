#include "engine/cache/decoded_block.h"

#include <algorithm>
#include <cstring>
#include <new>

namespace coppice::engine {

uint32_t DecodedBlock::Abbreviate(std::string_view rest_of_key) {
  if (rest_of_key.size() >= kWordBytes)
    return __builtin_bswap32(WordAt(rest_of_key.data(), 0));
  uint32_t word = 0;
  for (size_t at = 0; at < rest_of_key.size(); ++at)
    word |= uint32_t{format::Byte(rest_of_key[at])} << (24 - 8 * at);
  return word;
}

format::Block::Position DecodedBlock::Find(std::string_view key) const {
  const size_t shared = header().shared_bytes;
  if (const int order =
          key.substr(0, shared).compare(this->key(0).substr(0, shared));
      order != 0)
    return {order < 0 ? 0 : size_, false};
  const uint32_t wanted = Abbreviate(key.substr(shared));
  uint32_t begin = 0;
  uint32_t end = 0;
  for (size_t index = 0; index < size_; ++index) {
    const uint32_t abbreviated = WordAt(bytes_ + sizeof(Header), index);
    begin += abbreviated < wanted ? 1 : 0;
    end += abbreviated <= wanted ? 1 : 0;
  }
  // Its value is likely to be wanted next.
  __builtin_prefetch(bytes_ + WordAt(value_offsets_, begin));
  while (begin < end) {
    const uint32_t middle = (begin + end) / 2;
    const int order = this->key(middle).compare(key);
    if (order == 0) return {middle, true};
    if (order < 0) {
      begin = middle + 1;
    } else {
      end = middle;
    }
  }
  return {begin, false};
}

format::UnixMillis DecodedBlock::deadline(size_t index) const {
  if (header().earliest_deadline == format::kNever) return format::kNever;
  return format::DecodeFixed<uint64_t>(bytes_ + WordAt(value_offsets_, size_) +
                                       sizeof(uint64_t) * index);
}

uint64_t DecodedBlock::FindExpired(format::UnixMillis now) const {
  uint64_t expired = 0;
  for (size_t index = 0; index < size_; ++index)
    expired |= uint64_t{format::HasExpired(deadline(index), now)} << index;
  return expired;
}

void DecodedBlockBuilder::Add(std::string_view key, size_t shared,
                              format::MaybeValue value,
                              format::UnixMillis deadline) {
  const size_t index = header_.size++;
  header_.shared_bytes = static_cast<uint32_t>(
      index == 0 ? key.size() : std::min<size_t>(header_.shared_bytes, shared));
  header_.tombstones |= uint64_t{!value} << index;
  header_.earliest_deadline = std::min(header_.earliest_deadline, deadline);
  keys_.Append(key);
  values_.Append(value.value_or(""));
  key_ends_[index] = static_cast<uint32_t>(keys_.size());
  value_ends_[index] = static_cast<uint32_t>(values_.size());
  deadlines_[index] = deadline;
}

size_t DecodedBlockBuilder::size_bytes() const {
  return searched_bytes() + values_.size() +
         (has_deadlines() ? sizeof(uint64_t) * header_.size : 0);
}

void DecodedBlockBuilder::WriteTo(char* out) const {
  new (out) DecodedBlock::Header(header_);
  char* next = out + sizeof(header_);
  const auto add_word = [&next](size_t word) {
    format::EncodeFixed(next, static_cast<uint32_t>(word));
    next += DecodedBlock::kWordBytes;
  };
  const size_t count = header_.size;
  for (size_t index = 0, begin = 0; index < count; begin = key_ends_[index++]) {
    add_word(
        DecodedBlock::Abbreviate(keys_.view()
                                     .substr(0, key_ends_[index])
                                     .substr(begin + header_.shared_bytes)));
  }
  const size_t values_begin = searched_bytes();
  add_word(head_bytes());
  for (size_t index = 0; index < count; ++index)
    add_word(head_bytes() + key_ends_[index]);
  add_word(values_begin);
  for (size_t index = 0; index < count; ++index)
    add_word(values_begin + value_ends_[index]);
  next = std::ranges::copy(keys_.view(), next).out;
  next = std::ranges::copy(values_.view(), next).out;
  if (has_deadlines())
    std::memcpy(next, deadlines_.data(), sizeof(uint64_t) * count);
}

}  // namespace coppice::engine
