#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"
#include "engine/read/reads.h"
#include "format/base/status.h"
#include "tools/cli/inspect/file_report.h"
#include "tools/cli/inspect/prefix_stats.h"
#include "tools/cli/inspect/store_report.h"
#include "tools/cli/text/escape.h"

namespace coppice::cli {
namespace {

using engine::RunPtr;
using engine::Segment;
using engine::SegmentPtr;

constexpr char kPageHead[] = R"(<!DOCTYPE html>
<html lang="en"><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body { font: 15px/1.4 system-ui, sans-serif; max-width: 62em; margin: 2em auto; padding: 0 1em; color: #222; background: #fff }
h1 { font-size: 1.5em; margin-bottom: 0; overflow-wrap: anywhere } h2 { font-size: 1.15em; margin: 1.5em 0 .2em }
p, figcaption { color: #555; margin: .2em 0 .5em; overflow-wrap: anywhere } figure { margin: 0 0 .8em }
table { width: 100%; border-collapse: collapse } td { padding: 1px .8em 1px 0; white-space: nowrap } td:first-child { white-space: pre }
.number { text-align: right; font-variant-numeric: tabular-nums } .wide { width: 100%; padding-right: 0 }
.track { position: relative; height: 1.1em; background: #f1f1ee }
.track div { position: absolute; height: 100%; min-width: 3px; box-sizing: border-box; border-right: 1px solid #fff }
svg { display: block; width: 100%; shape-rendering: crispEdges }
</style>
)";

// Each section has a colour. The header and footer share the last one.
constexpr size_t kFraming = format::kSectionCount;
constexpr std::array<const char*, kFraming + 1> kColours = {
    "#d08a1d", "#3f7d4e", "#c0563f", "#3b6fb0", "#8a5aa8",
    "#a8a03a", "#3aa0a8", "#c8609a", "#777"};

// Takes text that Excerpt() has escaped.
std::string Html(const std::string& text) {
  return absl::StrReplaceAll(text, {{"&", "&amp;"},
                                    {"<", "&lt;"},
                                    {">", "&gt;"},
                                    {"\"", "&quot;"},
                                    {"'", "&#39;"}});
}

// Writes a count with thousands separators, and the noun that agrees with it.
std::string Amount(uint64_t count, const char* one, const char* many) {
  std::string digits = absl::StrCat(count);
  for (size_t at = digits.size(); at > 3; at -= 3) digits.insert(at - 3, ",");
  return absl::StrCat(digits, " ", count == 1 ? one : many);
}

std::string Bar(double left_percent, double width_percent, const char* colour,
                const std::string& tip = "") {
  return absl::StrFormat(
      "<div style='left:%.2f%%;width:%.2f%%;background:%s' title='%s'></div>",
      std::min(left_percent, 99.6), width_percent, colour, Html(tip));
}

std::string TableRow(const std::string& label, const std::string& first,
                     const std::string& second, const std::string& bars) {
  return absl::StrCat("<tr><td>", Html(label), "<td class=number>", first,
                      "<td class=number>", second,
                      "<td class=wide><div class=track>", bars, "</div>\n");
}

std::string Caption(const Segment& segment) {
  return absl::StrCat(
      engine::FileName{engine::FileRole::kSegment, segment.number()}.ToString(),
      " · ", HumanBytes(segment.file_bytes()), " · ",
      OriginName(segment.footer().lineage.origin), " · ",
      RangeText(segment.span()),
      segment.keyspace().is_default()
          ? ""
          : " · keyspace " + KeyspaceText(segment.keyspace().name),
      segment.deadlines().count == 0
          ? ""
          : absl::StrCat(
                " · ",
                Amount(segment.deadlines().count, "deadline", "deadlines"),
                ", up to ", DeadlineText(segment.deadlines().latest)));
}

uint64_t FileBytes(std::span<const RunPtr> runs) {
  uint64_t bytes = 0;
  for (const RunPtr& run : runs) bytes += run->stats().file_bytes;
  return bytes;
}

absl::StatusOr<uint64_t> PutsBelow(std::span<const RunPtr> runs,
                                   format::Limit limit) {
  uint64_t puts = 0;
  for (const RunPtr& run : runs) {
    COPPICE_ASSIGN_OR_RETURN(const uint64_t count,
                             CountPuts(*run, {.to = limit}));
    puts += count;
  }
  return puts;
}

absl::StatusOr<std::string> DrawRuns(std::span<const RunPtr> runs) {
  if (runs.empty()) return "";
  std::string html =
      "<h2>Runs over the key space</h2><p>Newest first. Each bar is a segment, "
      "placed by the share of all entries that lie before its ends.<table>\n";
  COPPICE_ASSIGN_OR_RETURN(const uint64_t total, PutsBelow(runs, std::nullopt));
  for (size_t i = 0; i < runs.size(); ++i) {
    std::string bars;
    for (const SegmentPtr& segment : runs[i]->segments()) {
      const format::KeyRange span =
          segment->span().Intersect({.from = runs[i]->floor()});
      COPPICE_ASSIGN_OR_RETURN(const uint64_t begin,
                               PutsBelow(runs, span.from));
      COPPICE_ASSIGN_OR_RETURN(const uint64_t end, PutsBelow(runs, span.to));
      bars += Bar(Ratio(100 * begin, total), Ratio(100 * (end - begin), total),
                  kColours[format::kBlocksSection], Caption(*segment));
    }
    const RunStats& stats = runs[i]->stats();
    html +=
        TableRow(absl::StrCat("Run ", i + 1),
                 Amount(stats.puts + stats.tombstones + stats.deleted_ranges,
                        "entry", "entries"),
                 HumanBytes(stats.file_bytes), bars);
  }
  return html + "</table>\n";
}

std::string DrawSections(const std::vector<const Segment*>& segments) {
  if (segments.empty()) return "";
  std::array<uint64_t, kFraming + 1> bytes = {};
  for (const Segment* segment : segments) {
    for (size_t i = 0; i < kFraming; ++i)
      bytes[i] +=
          segment->footer().extent(static_cast<format::Section>(i)).size();
    bytes[kFraming] += format::kFileHeaderBytes + format::SegmentFooter::kBytes;
  }
  const uint64_t total = std::reduce(bytes.begin(), bytes.end());
  std::string html = "<h2>Where the bytes go</h2><table>\n";
  for (size_t i = 0; i < bytes.size(); ++i) {
    if (bytes[i] == 0) continue;
    const double percent = Ratio(100 * bytes[i], total);
    html += TableRow(i < kFraming ? kSectionNames[i] : "header and footer",
                     HumanBytes(bytes[i]), absl::StrFormat("%.1f%%", percent),
                     Bar(0, percent, kColours[i]));
  }
  return html + "</table>\n";
}

// Long prefixes differ at their ends, so it is the start that is cut. A final
// space is escaped, or "a " would be read as the figures for "a".
std::string PrefixLabel(std::string_view prefix) {
  constexpr size_t kMaxBytes = 48;
  const size_t cut = prefix.size() - std::min(prefix.size(), kMaxBytes);
  std::string label =
      (cut > 0 ? "..." : "") + Excerpt(prefix.substr(cut), kMaxBytes);
  if (label.ends_with(' ')) {
    label.pop_back();
    AppendByteEscape(label, ' ');
  }
  return label;
}

std::string DrawPrefixes(const PrefixStats& stats) {
  if (stats.largest.empty()) return "";
  std::string html =
      "<h2>Largest key prefixes</h2><p>Keys and values, uncompressed.<table>\n";
  for (const PrefixUsage& usage : stats.largest) {
    html += TableRow(
        PrefixLabel(usage.prefix), Amount(usage.keys, "key", "keys"),
        HumanBytes(usage.raw_bytes),
        Bar(0, Ratio(100 * usage.raw_bytes, stats.largest.front().raw_bytes),
            kColours[kFraming]));
  }
  return html + "</table>\n";
}

absl::StatusOr<std::string> DrawKeyspaces(const engine::PinnedView& pinned) {
  if (pinned.view->keyspaces.size() == 1) return "";
  const uint64_t total = FileBytes(pinned.view->AllRuns());
  std::string html =
      "<h2>Keyspaces</h2><p>The rest of this page is about one of them. Choose "
      "which with --keyspace.<table>\n";
  for (const engine::KeyspaceRuns& keyspace : pinned.view->keyspaces) {
    COPPICE_ASSIGN_OR_RETURN(
        const uint64_t keys,
        engine::CountMatches(pinned.In(keyspace.name.id), {}));
    const bool shown = keyspace.name.id == pinned.keyspace();
    const uint64_t bytes = FileBytes(keyspace.runs);
    html += TableRow(
        absl::StrCat(keyspace.name.is_default() ? "(default)"
                                                : Excerpt(keyspace.name.name),
                     shown ? " · shown below" : ""),
        Amount(keys, "key", "keys"), HumanBytes(bytes),
        Bar(0, Ratio(100 * bytes, total),
            shown ? kColours[format::kBlocksSection] : kColours[kFraming]));
  }
  return html + "</table>\n";
}

// Ranges from 0, for one repeated byte, to 1, for random bytes.
double Entropy(std::string_view bytes) {
  std::array<double, 256> counts = {};
  for (const char c : bytes) ++counts[format::Byte(c)];
  const auto size = static_cast<double>(bytes.size());
  double bits = 0;
  for (const double count : counts) {
    if (count > 0) bits -= count / size * std::log2(count / size);
  }
  return bits / std::log2(std::clamp(size, 2.0, 256.0));
}

std::string DrawBytes(const Segment& segment, size_t rows) {
  constexpr size_t kCellsPerRow = 160;
  std::string storage;
  const std::string_view file =
      segment.file().Read({0, segment.file_bytes()}, storage).value_or("");
  const auto& ends = segment.footer().section_ends;
  const size_t cell_bytes = file.size() / (rows * kCellsPerRow) + 1;
  std::string cells;
  size_t cell = 0;
  for (size_t at = 0; at < file.size(); at += cell_bytes, ++cell) {
    const size_t middle = at + cell_bytes / 2;
    const size_t section =
        middle < format::kFileHeaderBytes
            ? kFraming
            : std::upper_bound(ends.begin(), ends.end(), middle) - ends.begin();
    const double entropy =
        Entropy(file.substr(at, std::max<size_t>(cell_bytes, 16)));
    absl::StrAppendFormat(&cells,
                          "<path d='M%d %dh1v1h-1' fill='%s' opacity='%.2f'/>",
                          cell % kCellsPerRow, cell / kCellsPerRow,
                          kColours[section], 0.15 + 0.85 * entropy * entropy);
  }
  return absl::StrFormat(
      "<figure><svg viewBox='0 0 %d %d' role=img>%s</svg>"
      "<figcaption>%s</figcaption></figure>\n",
      kCellsPerRow, (cell + kCellsPerRow - 1) / kCellsPerRow, cells,
      Html(Caption(segment)));
}

std::string DrawAllBytes(const std::vector<const Segment*>& segments) {
  if (segments.empty()) return "";
  std::string html =
      "<h2>Each segment's bytes</h2>"
      "<p>In reading order, coloured by section as above. "
      "Paler bytes are less random: they are not compressed.</p>\n";
  const size_t rows = std::clamp<size_t>(200 / (segments.size() + 1), 1, 6);
  for (const Segment* segment : segments) html += DrawBytes(*segment, rows);
  return html;
}

}  // namespace

absl::StatusOr<std::string> DrawStore(const engine::PinnedView& pinned,
                                      const std::string& title) {
  const std::span<const RunPtr> runs = pinned.runs;
  std::vector<const Segment*> segments;
  for (const RunPtr& run : runs) {
    COPPICE_ASSIGN_OR_RETURN(const auto opened, run->GetSegments());
    for (const SegmentPtr& segment : opened) segments.push_back(segment.get());
  }
  COPPICE_ASSIGN_OR_RETURN(const PrefixStats stats, CountPrefixes(pinned, 10));
  COPPICE_ASSIGN_OR_RETURN(const std::string runs_html, DrawRuns(runs));
  COPPICE_ASSIGN_OR_RETURN(const std::string keyspaces_html,
                           DrawKeyspaces(pinned));
  const std::string name = Html(Excerpt(title, 200));
  std::string html = absl::StrFormat(
      "%s<title>%s</title><h1>%s</h1>\n"
      "<p>%s · %s of keys and values · %s in %s · %s still in the log\n",
      kPageHead, name, name, Amount(stats.all.keys, "key", "keys"),
      HumanBytes(stats.all.raw_bytes), HumanBytes(FileBytes(runs)),
      Amount(segments.size(), "segment", "segments"),
      Amount(pinned.read_point.sequence -
                 pinned.view->memtables.back()->base_sequence(),
             "change", "changes"));
  return absl::StrCat(html, keyspaces_html, runs_html, DrawSections(segments),
                      DrawPrefixes(stats), DrawAllBytes(segments), "</html>\n");
}

}  // namespace coppice::cli
