#include "format/tables_section.h"

#include <algorithm>

#include "format/checksum.h"
#include "format/coding.h"
#include "format/errors.h"

namespace coppice::format {
namespace {

// Enough to mend one 4 KiB page, wherever it starts.
constexpr size_t kMaxParityBytes = 4608;

void XorInto(char& target, char source) {
  target = static_cast<char>(target ^ source);
}

}  // namespace

void AppendTablesSection(std::string& out, const Lineage& lineage,
                         std::string_view tables) {
  AppendFixed(out, static_cast<uint8_t>(lineage.origin));
  AppendVarint(out, lineage.first_sequence);
  AppendVarint(out, lineage.last_sequence);
  AppendString(out, tables);
}

absl::StatusOr<TablesSection> ReadTablesSection(std::string_view bytes,
                                                FileId id, CodeTables& tables) {
  ByteReader in(bytes);
  const Lineage lineage = {.origin = static_cast<Origin>(in.Fixed<uint8_t>()),
                           .first_sequence = in.Varint(),
                           .last_sequence = in.Varint()};
  const std::string_view body = in.String();
  in.Bytes(kChecksumBytes);
  const size_t size = bytes.size() - in.rest().size();
  if (!in.ok() ||
      !StripChecksum(bytes.substr(0, size), {id.Salt(), kFileHeaderBytes}) ||
      !tables.Parse(body)) {
    return DamageAt(kFileHeaderBytes, "damaged code tables");
  }
  return TablesSection{lineage, size};
}

std::string TablesParity(std::string_view section) {
  std::string parity(std::min(section.size() / 8 + 1, kMaxParityBytes), '\0');
  for (size_t at = 0; at < section.size(); at += parity.size()) {
    const std::string_view piece = section.substr(at, parity.size());
    for (size_t i = 0; i < piece.size(); ++i) XorInto(parity[i], piece[i]);
  }
  return parity;
}

std::optional<std::string> MendTablesSection(std::string_view section,
                                             std::string_view parity,
                                             FileId id) {
  // The parities differ by what the damage changed, but do not say where. The
  // checksum does.
  std::string change = TablesParity(section);
  if (change.size() != parity.size()) return std::nullopt;
  for (size_t i = 0; i < change.size(); ++i) XorInto(change[i], parity[i]);
  for (size_t begin = 0; begin < section.size();
       begin += std::max<size_t>(change.size() / 9, 1)) {
    std::string mended(section);
    for (size_t at = begin; at < std::min(begin + change.size(), mended.size());
         ++at) {
      XorInto(mended[at], change[at % change.size()]);
    }
    if (StripChecksum(mended, {id.Salt(), kFileHeaderBytes})) return mended;
  }
  return std::nullopt;
}

}  // namespace coppice::format
