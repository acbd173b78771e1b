#include "engine/builder/piece_stream.h"

#include <atomic>

#include "format/base/job_queue.h"
#include "format/base/limits.h"
#include "format/segment/long_value_builder.h"

namespace coppice::engine {

std::string_view PieceStream::Next() {
  if (ready_.empty()) EncodeRound();
  const std::string_view piece = ready_.front();
  ready_ = ready_.subspan(1);
  return piece;
}

void PieceStream::EncodeRound() {
  constexpr size_t kRoundBytes = 16 * format::kPieceBytes;
  const bool is_roomy = settings_.shared_raw_bytes <= kRoundBytes;
  std::array<Value, Workspace::kMostPieces> pieces;
  size_t count = 0;
  size_t bytes = 0;
  while (!values_.empty() && count < pieces.size() &&
         bytes < (is_roomy ? kRoundBytes : 1)) {
    const auto& [text, encoder] = values_.front();
    pieces[count] = {text.substr(offset_, format::kPieceBytes), encoder};
    bytes += pieces[count++].text.size();
    offset_ += format::kPieceBytes;
    if (offset_ < text.size()) continue;
    values_ = values_.subspan(1);
    offset_ = 0;
  }
  // Buffers that earlier rounds have grown would otherwise add up.
  size_t kept_bytes = 0;
  for (std::string& coded : workspace_.coded) {
    kept_bytes += coded.capacity();
    if (kept_bytes > kRoundBytes / 2) std::string().swap(coded);
  }

  std::atomic<size_t> taken = 0;
  const auto encode = [&](std::span<format::PieceEncoder::Workspace> own,
                          int /*half*/) {
    for (size_t i = taken++; i < count; i = taken++) {
      workspace_.coded[i].clear();
      format::EncodePiece(pieces[i].text, *pieces[i].encoder, own.front(),
                          workspace_.coded[i]);
    }
  };
  // Waking a thread takes about as long as encoding a third of a piece.
  std::optional<SharedJobs> helper;
  if (count > 1 && bytes > format::kPieceBytes / 2 * 3 &&
      threads_.processors() > 1)
    helper.emplace(threads_);
  format::ForBothHalves(
      helper ? &*helper : nullptr,
      std::span<format::PieceEncoder::Workspace>(workspace_.threads), encode);
  ready_ = std::span(workspace_.coded).first(count);
}

}  // namespace coppice::engine
