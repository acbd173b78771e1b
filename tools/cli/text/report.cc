#include "tools/cli/text/report.h"

#include <utf8proc.h>

#include <algorithm>
#include <cmath>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"
#include "absl/time/time.h"
#include "tools/cli/text/output.h"

namespace coppice::cli {
namespace {

std::string Label(const std::string& name) {
  return absl::StrReplaceAll(name, {{"_", " "}});
}

std::string ScalarText(const Report& value) {
  if (value.is_null()) return "-";
  if (value.is_boolean()) return value.get<bool>() ? "yes" : "no";
  return value.is_string() ? value.get<std::string>() : value.dump();
}

bool IsFlat(const Report& object) {
  return object.is_object() &&
         std::all_of(object.begin(), object.end(),
                     [](const Report& value) { return value.is_primitive(); });
}

void AppendTable(const Report& rows, const std::string& indent,
                 std::string& out) {
  std::vector<std::string> lines(rows.size() + 1, indent);
  for (const auto& [name, first] : rows.front().items()) {
    std::vector<std::string> cells = {Label(name)};
    for (const Report& row : rows) {
      cells.push_back(ScalarText(row.value(name, Report())));
    }
    size_t width = 0;
    for (const auto& cell : cells) width = std::max(width, DisplayWidth(cell));
    for (size_t i = 0; i < cells.size(); ++i) {
      const std::string padding(width - DisplayWidth(cells[i]), ' ');
      lines[i] += first.is_number() ? padding + cells[i] : cells[i] + padding;
      lines[i] += "  ";
    }
  }
  for (const std::string& line : lines) {
    out.append(line, 0, line.find_last_not_of(' ') + 1).push_back('\n');
  }
}

// NOLINTNEXTLINE(misc-no-recursion): reports nest by design, not by input.
void AppendObject(const Report& object, const std::string& indent,
                  std::string& out) {
  const std::string inner = indent + "  ";
  for (const auto& [name, value] : object.items()) {
    absl::StrAppend(&out, indent, Label(name), ":");
    if (value.is_primitive()) {
      absl::StrAppend(&out, " ", ScalarText(value));
      if (name.ends_with("bytes") && value.is_number() && value >= 1000) {
        absl::StrAppend(&out, " (", HumanBytes(value.get<uint64_t>()), ")");
      }
    } else if (value.empty()) {
      out += " none";
    }
    out.push_back('\n');
    if (value.is_object()) {
      AppendObject(value, inner, out);
    } else if (value.is_array() && !value.empty() &&
               std::all_of(value.begin(), value.end(), IsFlat)) {
      AppendTable(value, inner, out);
    } else if (value.is_array()) {
      for (const Report& item : value) {
        if (item.is_object()) AppendObject(item, inner, out);
        if (!item.is_object())
          absl::StrAppend(&out, inner, ScalarText(item), "\n");
      }
    }
  }
}

}  // namespace

std::string ReportAsText(const Report& report) {
  std::string text;
  AppendObject(report, "", text);
  return text;
}

absl::Status PrintReport(const Report& report, bool as_json) {
  return Print(as_json ? report.dump(2) + "\n" : ReportAsText(report));
}

std::string Describe(const absl::Status& error) {
  std::string text;
  AppendEscaped(text, std::string(error.message()), EscapeFor::kMessage);
  return text;
}

double Ratio(uint64_t dividend, uint64_t divisor) {
  if (divisor == 0) return 0;
  return std::round(100 * static_cast<double>(dividend) /
                    static_cast<double>(divisor)) /
         100;
}

std::string Counted(uint64_t count, const std::string& noun) {
  return absl::StrCat(count, " ", noun, count == 1 ? "" : "s");
}

std::string TimeText(Time time) {
  if (time == Time::max()) return "never";
  return absl::FormatTime("%Y-%m-%dT%H:%M:%E3SZ",
                          absl::FromUnixMillis(time.time_since_epoch().count()),
                          absl::UTCTimeZone());
}

std::string HumanBytes(uint64_t bytes) {
  if (bytes < 1000) return absl::StrFormat("%d B", bytes);
  auto amount = static_cast<double>(bytes) / 1000;
  const char* unit = "kMGTPE";
  for (; amount >= 999.95; ++unit) amount /= 1000;
  return absl::StrFormat("%.1f %cB", amount, *unit);
}

size_t DisplayWidth(std::string_view text) {
  size_t width = 0;
  while (!text.empty()) {
    utf8proc_int32_t code = 0;
    const utf8proc_ssize_t size =
        utf8proc_iterate(reinterpret_cast<const utf8proc_uint8_t*>(text.data()),
                         std::ssize(text), &code);
    // A terminal shows a replacement character for an invalid byte.
    width += size > 0 ? utf8proc_charwidth(code) : 1;
    text.remove_prefix(size > 0 ? size : 1);
  }
  return width;
}

}  // namespace coppice::cli
