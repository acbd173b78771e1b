#include "format/logged_value.h"

#include <algorithm>
#include <utility>

#include "format/base/coding.h"

namespace coppice::format {
namespace {

constexpr char kTableCode = 8;  // No operation has it.

bool AllCodedValues(const Batch& batch, const auto& test) {
  if ((batch.features & kLongValuesFeature) == 0) return true;
  bool all = true;
  ForEachChange(batch, [&](const Operation&, const Operation& change) {
    all = all &&
          (change.form != ValueForm::kCoded || test(CodedValue::Of(change)));
  });
  return all;
}

}  // namespace

CodedValue CodedValue::Of(const Operation& put) {
  ByteReader in(put.value);
  return {in.Fixed<uint64_t>(), put.whole_size, in.rest()};
}

bool CodedValue::IsWellFormed() const {
  ByteReader in(pieces);
  for (uint64_t at = 0; at < size && in.ok(); at += kPieceBytes) {
    const Piece piece = ReadPiece(in);
    if (!PieceMayHold(piece.bytes.size(), piece.is_coded,
                      std::min(kPieceBytes, size - at)))
      return false;
  }
  return size > 0 && in.finished() && size <= MostDecodedBytes(pieces.size());
}

bool BatchResources::AddTableOf(std::string_view payload) {
  if (!IsTableRecord(payload)) return false;
  std::optional<PieceTable> table = PieceTable::Parse(payload.substr(1));
  if (!table || !MayBeLogged(*table)) return false;
  if (const uint64_t id = table->id(); !tables.contains(id))
    tables.emplace(id, std::make_shared<PieceTable>(*std::move(table)));
  return true;
}

bool BatchResources::HasTablesFor(const Batch& batch) const {
  return AllCodedValues(batch, [this](const CodedValue& value) {
    return tables.contains(value.table_id);
  });
}

bool BatchResources::CanDecode(const Batch& batch) const {
  std::string piece;
  return HasTablesFor(batch) &&
         AllCodedValues(batch, [&](const CodedValue& coded) {
           LongValue value(*tables.at(coded.table_id), coded.size,
                           coded.pieces);
           for (uint64_t at = 0; at < coded.size; at += kPieceBytes) {
             if (!value.Read(at, kPieceBytes, piece).ok()) return false;
           }
           return true;
         });
}

std::string TableRecord(const PieceTable& table) {
  return kTableCode + table.bytes;
}

bool IsTableRecord(std::string_view payload) {
  return payload.starts_with(kTableCode);
}

}  // namespace coppice::format
