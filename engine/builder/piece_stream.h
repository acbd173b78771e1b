#ifndef COPPICE_ENGINE_BUILDER_PIECE_STREAM_H_
#define COPPICE_ENGINE_BUILDER_PIECE_STREAM_H_

#include <array>
#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "engine/base/settings.h"
#include "engine/base/shared_jobs.h"
#include "engine/base/thread_pool.h"
#include "format/codec/piece_encoder.h"

namespace coppice::engine {

// Encodes the pieces of some values, and gives them in order. It works a few
// ahead, and lets a free thread share in that. It is for one thread.
class PieceStream {
 public:
  struct Value {
    std::string_view text;
    const format::PieceEncoder* encoder;
  };

  // It is reused from stream to stream.
  struct Workspace {
    static constexpr size_t kMostPieces = 64;

    std::array<format::PieceEncoder::Workspace, 2> threads;
    std::array<std::string, kMostPieces> coded;
  };

  // All of these must outlive it.
  PieceStream(std::span<const Value> values, Workspace& workspace,
              const Settings& settings, ThreadPool& threads)
      : values_(values),
        workspace_(workspace),
        settings_(settings),
        threads_(threads) {}

  // Returns the next piece as a log holds it. It lasts until the next call.
  std::string_view Next();

 private:
  void EncodeRound();

  std::span<const Value> values_;  // Those that are left.
  size_t offset_ = 0;              // In the first of them.
  Workspace& workspace_;
  const Settings& settings_;
  ThreadPool& threads_;
  std::span<const std::string> ready_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_BUILDER_PIECE_STREAM_H_
