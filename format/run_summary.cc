#include "format/run_summary.h"

#include <algorithm>
#include <numeric>

namespace coppice::format {
namespace {

// In the order in which they are stored.
constexpr std::array kNumbers = {
    &RunSummary::features,           &RunSummary::first_sequence,
    &RunSummary::last_sequence,      &RunSummary::puts,
    &RunSummary::tombstones,         &RunSummary::deleted_ranges,
    &RunSummary::raw_bytes,          &RunSummary::substring_index_bytes,
    &RunSummary::deferred_file_bytes};

}  // namespace

RunSummary RunSummary::Read(ByteReader& in) {
  const KeyRange span = ReadRange(in);
  RunSummary summary = {.from = std::string(span.from),
                        .to = std::optional<std::string>(span.to)};
  for (const auto number : kNumbers) summary.*number = in.Varint();
  for (uint64_t& bytes : summary.file_bytes_by_index) bytes = in.Varint();
  summary.deadlines = DeadlineSummary::Read(in);
  if (span.empty() || summary.file_bytes() == 0) in.Fail();
  return summary;
}

void RunSummary::Append(std::string& out) const {
  AppendRange(out, span());
  for (const auto number : kNumbers) AppendVarint(out, this->*number);
  for (const uint64_t bytes : file_bytes_by_index) AppendVarint(out, bytes);
  deadlines.Append(out);
}

void RunSummary::Add(const SegmentSummary& segment) {
  const SegmentFooter& footer = segment.footer;
  const uint64_t bytes = uint64_t{footer.offset()} + SegmentFooter::kBytes;
  if (file_bytes() == 0) from = segment.span.from;
  to = segment.span.to;
  features |= segment.properties.features();
  first_sequence = std::min(first_sequence, footer.lineage.first_sequence);
  last_sequence = std::max(last_sequence, footer.lineage.last_sequence);
  puts += footer.puts;
  tombstones += footer.tombstones;
  deleted_ranges += footer.deleted_ranges;
  raw_bytes += footer.raw_bytes;
  substring_index_bytes += footer.extent(kIndexSection).size();
  if (footer.is_compression_deferred()) deferred_file_bytes += bytes;
  file_bytes_by_index[segment.properties.indexed_fields] += bytes;
  deadlines.Add(segment.properties.deadlines);
}

uint64_t RunSummary::file_bytes() const {
  return std::reduce(file_bytes_by_index.begin(), file_bytes_by_index.end());
}

}  // namespace coppice::format
