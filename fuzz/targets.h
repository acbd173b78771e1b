// The fuzz targets. Each throws, or trips a sanitizer, if something is wrong.
//
// Random bytes would never get past a checksum, or often past a header. So the
// targets for stored formats build a sound input from the fuzzer's first
// choices, change it as the rest say, and then make the checksums right again.

#ifndef COPPICE_FUZZ_TARGETS_H_
#define COPPICE_FUZZ_TARGETS_H_

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "format/base/file_header.h"
#include "tests/support/random.h"
#include "tests/support/stores.h"
#include "tools/cli/formats/records.h"

namespace coppice::fuzz {

void FuzzHuffman(std::string_view input);
void FuzzLzw(std::string_view input);
void FuzzPackedLzw(std::string_view input);
void FuzzPiece(std::string_view input);
void FuzzTrie(std::string_view input);
void FuzzBlock(std::string_view input);
void FuzzSegment(std::string_view input);
void FuzzLog(std::string_view input);
void FuzzManifest(std::string_view input);
void FuzzBackup(std::string_view input);
void FuzzRegex(std::string_view input);
void FuzzGlob(std::string_view input);
void FuzzFuzzy(std::string_view input);
void FuzzRanking(std::string_view input);
void FuzzApi(std::string_view input);
// Without a format, it is detected.
void FuzzRecords(std::optional<cli::Format> format, std::string_view input);
void FuzzCompressedFile(std::string_view input);
void FuzzShellLine(std::string_view input);
void FuzzCommitLines(std::string_view input);

inline format::Features DrawFeatures(test::Random& random) {
  return random.Below(format::kKnownFeatures + 1);
}

// Overwrites some bytes, and keeps the size.
inline void Mutate(std::string& bytes, test::Random& random) {
  for (size_t count = random.Below(6); count > 0 && !bytes.empty(); --count) {
    const size_t at = random.Below(bytes.size());
    bytes[at] = static_cast<char>(random.Below(256));
  }
}

// With no slack after it, so that AddressSanitizer sees any overrun.
class ExactCopy {
 public:
  explicit ExactCopy(std::string_view bytes)
      : bytes_(bytes.begin(), bytes.end()) {}
  std::string_view view() const { return {bytes_.data(), bytes_.size()}; }

 private:
  std::vector<char> bytes_;
};

}  // namespace coppice::fuzz

#endif  // COPPICE_FUZZ_TARGETS_H_
