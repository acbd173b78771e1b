#ifndef COPPICE_FORMAT_BASE_APPEND_BUFFER_H_
#define COPPICE_FORMAT_BASE_APPEND_BUFFER_H_

#include <algorithm>
#include <cstddef>
#include <cstring>
#include <string_view>
#include <utility>
#include <vector>

namespace coppice::format {

// Copies the bytes, and returns their end. A few take no call of memcpy(),
// which costs more than copying them.
inline char* CopyBytes(char* out, std::string_view bytes) {
  const char* const in = bytes.data();
  const size_t size = bytes.size();
  if (size > 32) {
    std::memcpy(out, in, size);
  } else if (size > 16) {
    for (const size_t at : {size_t{0}, size - 16})
      std::memcpy(out + at, in + at, 16);
  } else if (size >= 4) {
    // Four words, which overlap as much as they must.
    const size_t step = size / 8 * 4;
    for (const size_t at : {size_t{0}, step, size - 4 - step, size - 4})
      std::memcpy(out + at, in + at, 4);
  } else if (size > 0) {
    for (const size_t at : {size_t{0}, size / 2, size - 1}) out[at] = in[at];
  }
  return out + size;
}

// Gathers many short strings. A std::string would make two calls for each.
class AppendBuffer {
 public:
  AppendBuffer() = default;
  AppendBuffer(const AppendBuffer&) = default;
  AppendBuffer& operator=(const AppendBuffer&) = default;
  AppendBuffer(AppendBuffer&& other) noexcept
      : room_(std::move(other.room_)), size_(std::exchange(other.size_, 0)) {}
  AppendBuffer& operator=(AppendBuffer&& other) noexcept {
    room_ = std::move(other.room_);
    size_ = std::exchange(other.size_, 0);
    return *this;
  }

  const char* data() const { return room_.data(); }
  size_t size() const { return size_; }
  size_t capacity() const { return room_.size(); }
  std::string_view view() const { return {data(), size_}; }

  void Append(std::string_view bytes) {
    if (size_ + bytes.size() > room_.size()) [[unlikely]]
      room_.resize(std::max(size_ + bytes.size(), 2 * room_.size()));
    CopyBytes(room_.data() + size_, bytes);
    size_ += bytes.size();
  }
  void Clear() { size_ = 0; }

 private:
  std::vector<char> room_;
  size_t size_ = 0;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_BASE_APPEND_BUFFER_H_
