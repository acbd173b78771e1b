#include "format/segment_footer.h"

#include <algorithm>

#include "format/checksum.h"
#include "format/coding.h"
#include "format/errors.h"

namespace coppice::format {
namespace {

constexpr uint8_t kHuffmanFlag = 1;
constexpr uint8_t kLzwFlag = 2;
constexpr uint8_t kThoroughFlag = 4;

}  // namespace

std::string SegmentFooter::Encode(FileId id) const {
  std::string out;
  AppendFixed(out, id.store);
  AppendFixed(out, lineage.first_sequence);
  AppendFixed(out, lineage.last_sequence);
  AppendFixed(out, raw_bytes);
  AppendFixed(out, puts);
  AppendFixed(out, tombstones);
  AppendFixed(out, deleted_ranges);
  AppendFixed(out, lineage.load_segments);
  for (const uint32_t end : section_ends) AppendFixed(out, end);
  AppendFixed(out, static_cast<uint8_t>(lineage.origin));
  AppendFixed<uint8_t>(out, (codecs.huffman ? kHuffmanFlag : 0) |
                                (codecs.lzw ? kLzwFlag : 0) |
                                (thorough ? kThoroughFlag : 0));
  AppendChecksum(out, 0, {id.Salt(), offset()});
  return out;
}

absl::StatusOr<SegmentFooter> SegmentFooter::Parse(std::string_view file,
                                                   FileId id) {
  if (file.size() < kFileHeaderBytes + kBytes) {
    return DamageAt(file.size(), "the file ends early");
  }
  const size_t offset = file.size() - kBytes;
  const auto body = StripChecksum(file.substr(offset), {id.Salt(), offset});
  if (!body) return DamageAt(offset, "checksum mismatch in the footer");

  ByteReader in(*body);
  SegmentFooter footer;
  const auto store = in.Fixed<uint64_t>();
  footer.lineage.first_sequence = in.Fixed<uint64_t>();
  footer.lineage.last_sequence = in.Fixed<uint64_t>();
  footer.raw_bytes = in.Fixed<uint64_t>();
  footer.puts = in.Fixed<uint32_t>();
  footer.tombstones = in.Fixed<uint32_t>();
  footer.deleted_ranges = in.Fixed<uint32_t>();
  footer.lineage.load_segments = in.Fixed<uint32_t>();
  for (uint32_t& end : footer.section_ends) end = in.Fixed<uint32_t>();
  footer.lineage.origin = static_cast<Origin>(in.Fixed<uint8_t>());
  const auto flags = in.Fixed<uint8_t>();
  footer.codecs = {.huffman = (flags & kHuffmanFlag) != 0,
                   .lzw = (flags & kLzwFlag) != 0};
  footer.thorough = (flags & kThoroughFlag) != 0;

  const auto& ends = footer.section_ends;
  if (!in.finished() || store != id.store || footer.offset() != offset ||
      ends.front() < kFileHeaderBytes ||
      !std::is_sorted(ends.begin(), ends.end()) ||
      footer.lineage.origin < Origin::kFlush ||
      footer.lineage.origin > Origin::kLoad) {
    return DamageAt(offset, "malformed footer");
  }
  return footer;
}

}  // namespace coppice::format
