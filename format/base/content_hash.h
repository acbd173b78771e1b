#ifndef COPPICE_FORMAT_BASE_CONTENT_HASH_H_
#define COPPICE_FORMAT_BASE_CONTENT_HASH_H_

#include <array>
#include <cstddef>
#include <memory>
#include <string>
#include <string_view>

namespace coppice::format {

// The 128-bit XXH3 hash of a file, most significant byte first. It names the
// file in a folder of backups.
struct ContentHash {
  static constexpr size_t kBytes = 16;

  // Returns 32 lower-case digits, as `xxh128sum` prints them.
  std::string ToHex() const;
  auto operator<=>(const ContentHash&) const = default;

  std::array<char, kBytes> bytes = {};
};

// Hashes a file that is given in pieces.
class ContentHasher {
 public:
  ContentHasher();
  ~ContentHasher();

  void Add(std::string_view piece);
  ContentHash Finish() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_BASE_CONTENT_HASH_H_
