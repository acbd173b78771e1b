#ifndef COPPICE_TESTS_SUPPORT_RANDOM_H_
#define COPPICE_TESTS_SUPPORT_RANDOM_H_

#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <initializer_list>
#include <random>
#include <string>
#include <string_view>

#include "absl/strings/numbers.h"

namespace coppice::test {

// The same on every platform, for a given seed. A fuzzer's bytes can make the
// choices in its place.
class Random {
 public:
  explicit Random(uint64_t seed) : engine_(seed) {}
  explicit Random(std::string_view choices)
      : choices_(choices), scripted_(true) {}

  bool exhausted() const { return scripted_ && choices_.empty(); }

  // From zero to `count` - 1.
  size_t Below(size_t count) {
    if (!scripted_) return engine_() % count;
    size_t number = 0;
    for (size_t range = count - 1; range > 0 && !choices_.empty();
         range >>= 8) {
      number = number << 8 | static_cast<uint8_t>(choices_.front());
      choices_.remove_prefix(1);
    }
    return number % count;
  }
  bool OneIn(size_t count) { return Below(count) == count - 1; }

  template <typename T>
  T Pick(std::initializer_list<T> items) {
    return items.begin()[Below(items.size())];
  }

  // Any bytes, if the alphabet is empty.
  std::string Text(size_t size, std::string_view alphabet = "") {
    std::string text(size, '\0');
    for (char& c : text) {
      c = alphabet.empty() ? static_cast<char>(Below(256))
                           : alphabet[Below(alphabet.size())];
    }
    return text;
  }

  // Something that compresses as language does.
  std::string Prose(size_t words) {
    std::string text;
    for (size_t i = 0; i < words; ++i) {
      text +=
          Pick({"the ", "quick ", "coppice ", "of ", "hazel ", "and ",
                "willow, ", "is cut ", "every ", "winter. ", "año ", "森 "});
      if (OneIn(8)) text += std::to_string(Below(1000));
    }
    return text;
  }

 private:
  std::mt19937_64 engine_;
  std::string_view choices_;
  bool scripted_ = false;
};

inline uint64_t NumberFromEnvironment(const char* name, uint64_t otherwise) {
  const char* const text = std::getenv(name);
  uint64_t number = 0;
  return text != nullptr && absl::SimpleAtoi(text, &number) ? number
                                                            : otherwise;
}

// Seeded tests run `usual` seeds from $COPPICE_SEED on, or $COPPICE_SOAK times
// as many.
inline uint64_t FirstSeed() { return NumberFromEnvironment("COPPICE_SEED", 1); }
inline uint64_t EndSeed(uint64_t usual) {
  return FirstSeed() + usual * NumberFromEnvironment("COPPICE_SOAK", 1);
}

}  // namespace coppice::test

#endif  // COPPICE_TESTS_SUPPORT_RANDOM_H_
