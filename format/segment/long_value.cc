#include "format/segment/long_value.h"

#include <algorithm>
#include <optional>
#include <utility>

#include "format/base/coding.h"
#include "format/base/status.h"
#include "format/segment/segment_layout.h"

namespace coppice::format {
namespace {

constexpr uint64_t kMaxStoredPieceBytes =
    kMaxVarintBytes + kPieceBytes + kChecksumBytes;
static_assert(PieceDecoder::kInputSlackBytes <= Block::kSlackBytes);

Extent ParityAfter(Extent table) {
  return {table.end, table.end + TablesParityBytes(table.size())};
}

}  // namespace

std::optional<PieceTable> PieceTable::Parse(std::string_view bytes) {
  std::optional<PieceDecoder> decoder = PieceDecoder::Parse(bytes);
  if (!decoder) return std::nullopt;
  ContentHasher hasher;
  hasher.Add(bytes);
  return PieceTable{std::string(bytes), hasher.Finish(), *std::move(decoder)};
}

absl::StatusOr<PieceTable> PieceTable::Parse(std::string_view stored,
                                             FilePosition position) {
  const std::optional<std::string_view> bytes = StripChecksum(stored, position);
  std::optional<PieceTable> table = bytes ? Parse(*bytes) : std::nullopt;
  if (table) return *std::move(table);
  return DamageAt(position.offset, "damaged code table of long values");
}

PieceTable PieceTable::Of(std::shared_ptr<const PieceEncoder> encoder) {
  // NOLINTNEXTLINE(bugprone-unchecked-optional-access)
  PieceTable table = Parse(encoder->Table()).value();
  table.encoder = std::move(encoder);
  return table;
}

absl::StatusOr<const PieceTable*> UnsharedLongValueFile::TableAt(
    Extent extent) const {
  const auto [known, is_new] = tables_.try_emplace({extent.begin, extent.end});
  absl::StatusOr<PieceTable>& table = known->second;
  if (is_new) {
    std::string storage;
    const FilePosition position = {salt_, extent.begin};
    const uint64_t end = std::min(ParityAfter(extent).end, source_.size());
    const auto stored = source_.Read({extent.begin, end}, storage);
    table = stored.ok()
                ? PieceTable::Parse(stored->substr(0, extent.size()), position)
                : stored.status();
    if (mend_ && stored.ok() && !table.ok()) {
      const auto mended =
          RepairTablesSection(stored->substr(0, extent.size()),
                              stored->substr(extent.size()), position);
      table = PieceTable::Parse(mended.value_or(""), position);
    }
  }
  if (!table.ok()) return table.status();
  return &*table;
}

LongValue::LongValue(const LongValueFile& file, const Block& block,
                     uint64_t end, std::string_view at_hand)
    : file_(&file),
      head_(block.long_value().value_or(LongValueHead{1})),
      pieces_{block.offset() + block.stored_bytes(),
              end - std::min(end, offsets_bytes())},
      window_begin_(block.offset()),
      window_(at_hand) {
  const bool table_follows = head_.table_bytes > 0 && head_.table_offset == 0;
  table_.begin = table_follows ? pieces_.begin : head_.table_offset;
  table_.end = table_.begin + head_.table_bytes;
  if (table_follows) pieces_.begin = ParityAfter(table_).end;
  next_offset_ = pieces_.begin;
}

absl::StatusOr<const PieceTable*> LongValue::Table() const {
  if (table_.empty()) return logged_table_;
  if (ParityAfter(table_).end > std::min(pieces_.begin, pieces_.end))
    return Damage(pieces_.begin);
  return file_->TableAt(table_);
}

absl::StatusOr<Piece> LongValue::ReadPiece(uint64_t number) {
  COPPICE_DCHECK(number < PieceCount(size()));
  if (logged_table_ != nullptr) return ReadLoggedPiece(number);
  if (read_part_) {
    const uint64_t begin = number * kPieceBytes;
    COPPICE_RETURN_IF_ERROR(
        read_part_({begin, std::min(begin + kPieceBytes, size())}, storage_));
    return Piece{storage_};
  }
  if (file_ == nullptr)
    return Piece{window_.substr(number * kPieceBytes, kPieceBytes)};
  uint64_t at = next_offset_;
  if (number != next_number_) {
    COPPICE_ASSIGN_OR_RETURN(at, OffsetOf(number));
  }
  if (at < pieces_.begin || at >= pieces_.end) return Damage(pieces_.begin);
  COPPICE_ASSIGN_OR_RETURN(std::string_view stored, Fetch({at, at}));
  ByteReader in(stored.substr(0, kMaxVarintBytes));
  const uint64_t tag = in.Varint();
  const uint64_t raw_bytes =
      std::min(kPieceBytes, size() - number * kPieceBytes);
  const uint64_t header_bytes = kMaxVarintBytes - in.rest().size();
  const Extent extent = {at, at + header_bytes + tag / 2 + kChecksumBytes};
  const bool is_coded = tag % 2 != 0;
  if (!in.ok() || !PieceMayHold(tag / 2, is_coded, raw_bytes) ||
      (is_coded && table_.empty()) || extent.end > pieces_.end)
    return Damage(at);
  COPPICE_ASSIGN_OR_RETURN(stored, Fetch(extent));
  if (!StripChecksum(stored.substr(0, extent.size()),
                     PiecePosition({file_->salt(), at}, number)))
    return Damage(at);
  next_number_ = number + 1;
  next_offset_ = extent.end;
  return Piece{stored.substr(header_bytes, tag / 2), is_coded};
}

absl::Status LongValue::Read(uint64_t offset, uint64_t size, std::string& out) {
  offset = std::min(offset, head_.size);
  size = std::min(size, head_.size - offset);
  if (read_part_) return read_part_({offset, offset + size}, out);
  if ((file_ == nullptr && logged_table_ == nullptr) || size == 0) {
    out.assign(size == 0 ? "" : window_.substr(offset, size));
    return absl::OkStatus();
  }
  // It decodes whole pieces, and then drops what was not asked for.
  const uint64_t first = offset / kPieceBytes;
  const uint64_t end = PieceCount(offset + size);
  if (file_ != nullptr) {
    if (pieces_.empty() || size > MostDecodedBytes(pieces_.size()))
      return Damage(pieces_.begin);
    COPPICE_ASSIGN_OR_RETURN(next_offset_, OffsetOf(first));
    next_number_ = first;
    reach_ = next_offset_ + (end - first) * kMaxStoredPieceBytes;
  }
  out.resize(std::min(end * kPieceBytes, head_.size) - first * kPieceBytes +
             PieceDecoder::kOutputSlackBytes);
  for (uint64_t number = first; number < end; ++number) {
    char* const target = out.data() + (number - first) * kPieceBytes;
    const uint64_t at = next_offset_;
    COPPICE_ASSIGN_OR_RETURN(const Piece piece, ReadPiece(number));
    if (!piece.is_coded) {
      piece.bytes.copy(target, piece.bytes.size());
      continue;
    }
    COPPICE_ASSIGN_OR_RETURN(const PieceTable* table, Table());
    if (!table->decoder.Decode(
            piece.bytes, target,
            std::min(kPieceBytes, head_.size - number * kPieceBytes)))
      return Damage(at);
  }
  reach_ = ~uint64_t{0};
  out.erase(0, offset % kPieceBytes).resize(size);
  return absl::OkStatus();
}

absl::Status LongValue::VerifyRedundancy() {
  for (uint64_t number = 0; number < PieceCount(size()); ++number) {
    COPPICE_ASSIGN_OR_RETURN(const uint64_t offset, OffsetOf(number));
    if (number > 0 && offset != next_offset_) return Damage(pieces_.end);
    COPPICE_RETURN_IF_ERROR(ReadPiece(number).status());
  }
  if (next_offset_ != pieces_.end) return Damage(next_offset_);
  COPPICE_RETURN_IF_ERROR(Table().status());
  if (table_.empty() || head_.table_offset != 0) return absl::OkStatus();
  COPPICE_ASSIGN_OR_RETURN(const std::string_view stored,
                           Fetch({table_.begin, pieces_.begin}));
  if (stored.substr(table_.size())
          .starts_with(TablesParity(stored.substr(0, table_.size()))))
    return absl::OkStatus();
  return DamageAt(table_.end, "damaged parity of a code table");
}

Piece LongValue::ReadLoggedPiece(uint64_t number) {
  if (number < next_number_) next_number_ = next_offset_ = 0;
  ByteReader in(window_.substr(next_offset_));
  Piece piece;
  for (; next_number_ <= number; ++next_number_) piece = format::ReadPiece(in);
  next_offset_ = window_.size() - in.rest().size();
  if (piece.is_coded && in.rest().size() < PieceDecoder::kInputSlackBytes) {
    storage_.reserve(piece.bytes.size() + PieceDecoder::kInputSlackBytes);
    storage_.assign(piece.bytes).append(PieceDecoder::kInputSlackBytes, '\0');
    piece.bytes = {storage_.data(), piece.bytes.size()};
  }
  return piece;
}

absl::StatusOr<uint64_t> LongValue::OffsetOf(uint64_t number) {
  if (number == 0) return pieces_.begin;
  const uint64_t at = pieces_.end + sizeof(uint32_t) * (number - 1);
  if (pieces_.empty()) return Damage(pieces_.begin);
  std::string storage;
  const auto stored =
      file_->source().Read({at, at + sizeof(uint32_t)}, storage);
  if (!stored.ok()) return file_->ReportDamage(stored.status());
  return DecodeFixed<uint32_t>(stored->data());
}

absl::StatusOr<std::string_view> LongValue::Fetch(Extent extent) {
  constexpr uint64_t kWindowBytes = 512 * kKiB;
  extent.end += Block::kSlackBytes;
  if (!Extent{window_begin_, window_begin_ + window_.size()}.Contains(extent)) {
    const uint64_t reach = std::min(reach_, pieces_.end) + Block::kSlackBytes;
    const uint64_t end =
        std::max(extent.end, std::min(extent.begin + kWindowBytes, reach));
    window_ = {};
    const auto read = file_->source().Read({extent.begin, end}, storage_);
    if (!read.ok()) return file_->ReportDamage(read.status());
    file_->source().Prefetch({end, std::min(end + 2 * kWindowBytes, reach)});
    window_begin_ = extent.begin;
    window_ = *read;
  }
  return window_.substr(extent.begin - window_begin_);
}

absl::Status LongValue::Damage(uint64_t offset) const {
  if (file_ == nullptr)
    return absl::DataLossError("a long value in the log does not decode");
  return file_->ReportDamage(DamageAt(offset, "damaged piece of a long value"));
}

}  // namespace coppice::format
