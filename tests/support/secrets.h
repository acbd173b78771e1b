// Plants random texts in a store, and looks for them in its files.

#ifndef COPPICE_TESTS_SUPPORT_SECRETS_H_
#define COPPICE_TESTS_SUPPORT_SECRETS_H_

#include <map>
#include <set>
#include <string>
#include <string_view>
#include <unordered_map>

#include "format/segment/segment_salvager.h"
#include "tests/support/random.h"
#include "tests/support/stores.h"

namespace coppice::test {

class Secrets {
 public:
  // Nothing else that tests write is made of these letters.
  std::string Make(Random& random) {
    std::string secret = random.Text(12, "ABCDEFGHIJKLMNOPQRSTUVWXYZ@#$%&*");
    for (size_t at = 0; at + kPartBytes <= secret.size(); ++at)
      by_part_[secret.substr(at, kPartBytes)] = secret;
    return secret;
  }

  // Adds each secret of which the text has a part, as a code table might.
  void FindIn(std::string_view text, std::set<std::string>& found) const {
    size_t letters = 0;
    for (size_t at = 0; at < text.size(); ++at) {
      letters = text[at] >= '#' && text[at] <= 'Z' ? letters + 1 : 0;
      if (letters < kPartBytes) continue;
      const auto part = by_part_.find(
          std::string(text.substr(at + 1 - kPartBytes, kPartBytes)));
      if (part != by_part_.end()) found.insert(part->second);
    }
  }

  // Returns a file for each secret that one has, raw or once it is decoded. A
  // log's coded values have their text in the table before them, or in repeats.
  std::map<std::string, std::string> FindIn(const auto& files) const
    requires requires { files.begin()->second; }
  {
    std::map<std::string, std::string> places;
    for (const auto& [path, file] : files) {
      std::set<std::string> found;
      FindIn(file, found);
      const auto add = [&](auto&, auto key, auto value, auto) {
        FindIn(key, found);
        FindIn(value.value_or(""), found);
        return absl::OkStatus();
      };
      if (format::RecognizeFile(file) == format::FileKind::kSegment) {
        Must(format::SegmentSalvager(file, format::UncheckedFileId(file))
                 .ReadEntries(add));
      }
      for (const std::string& secret : found) places[secret] = path;
    }
    return places;
  }

 private:
  static constexpr size_t kPartBytes = 8;

  std::unordered_map<std::string, std::string> by_part_;
};

}  // namespace coppice::test

#endif  // COPPICE_TESTS_SUPPORT_SECRETS_H_
