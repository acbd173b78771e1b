#include "tools/cli/formats/ambiguity.h"

#include <string>
#include <string_view>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "tools/cli/text/escape.h"

namespace coppice::cli {

std::string Ambiguity(std::string_view shown,
                      const std::vector<Alternative>& alternatives) {
  const auto advise = [](std::string* out, const Alternative& alternative) {
    absl::StrAppend(out, alternative.options, " if ", alternative.condition);
  };
  constexpr size_t kMaxShownBytes = 80;
  std::string text = "'";
  AppendEscaped(text, shown.substr(0, kMaxShownBytes), EscapeFor::kMessage);
  return absl::StrCat(text, shown.size() > kMaxShownBytes ? "..." : "",
                      "' can be read in several ways; use ",
                      absl::StrJoin(alternatives, ", or ", advise));
}

std::string OptionWith(std::string_view name, std::string_view value) {
  return absl::StrCat(std::string(name), " '",
                      absl::StrReplaceAll(std::string(value), {{"'", "'\\''"}}),
                      "'");
}

}  // namespace coppice::cli
