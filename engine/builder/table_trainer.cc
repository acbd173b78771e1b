#include "engine/builder/table_trainer.h"

#include <algorithm>
#include <bit>
#include <span>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "engine/builder/sampler.h"
#include "format/base/checksum.h"
#include "format/logged_value.h"

namespace coppice::engine {
namespace {

// The distance between slices, in slices: at first, and at most.
constexpr uint64_t kFirstStride = 6;
constexpr uint64_t kLongestStride = 256;

size_t CodedBytes(const format::PieceEncoder& encoder,
                  std::span<const format::Text> texts) {
  format::PieceEncoder::Workspace workspace;
  size_t bytes = 0;
  for (const format::Text& text : texts)
    bytes += encoder.Encode(text.bytes, workspace).size();
  return bytes;
}

}  // namespace

TableTrainer::TableTrainer(const Settings& settings, ThreadPool& threads)
    : settings_(settings),
      threads_(threads),
      codecs_(CodecsFor(settings.options.compression, Effort::kFast)),
      slice_bytes_(settings.long_value_bytes / 2),
      most_slices_(std::clamp<size_t>(
          settings.memtable_bytes / 16 / slice_bytes_, 16, 576)) {}

format::PieceTablePtr TableTrainer::TableFor(format::KeyspaceId keyspace,
                                             std::string_view value) {
  if (!codecs_.huffman && !codecs_.lzw) return nullptr;
  const MutexLock lock(mutex_);
  all_bytes_ += value.size();
  const StreamPtr stream = StreamOf(keyspace);
  if (stream == nullptr) return nullptr;
  if (!stream->is_training && AddSlices(*stream, value)) {
    stream->is_training = true;
    // Puts that did not wait for the first table would outrun its training.
    const bool is_first = stream->table == nullptr;
    const MutexUnlock unlock(mutex_);
    if (is_first ||
        !threads_.RunAt(threads_.Now(), [this, stream] { Train(*stream); }))
      Train(*stream);
  }
  return stream->table;
}

void TableTrainer::Forget() {
  const MutexLock lock(mutex_);
  streams_.clear();
}

TableTrainer::StreamPtr TableTrainer::StreamOf(format::KeyspaceId keyspace) {
  constexpr size_t kMostStreams = 4;
  auto found = streams_.find(keyspace);
  if (found == streams_.end()) {
    std::erase_if(streams_, [this, now = all_bytes_](const auto& other) {
      return now - other.second->last_use > 2 * settings_.memtable_bytes;
    });
    if (streams_.size() == kMostStreams) return nullptr;
    found = streams_.emplace(keyspace, std::make_shared<Stream>()).first;
    found->second->stride = kFirstStride * slice_bytes_;
  }
  found->second->last_use = all_bytes_;
  return found->second;
}

bool TableTrainer::AddSlices(Stream& stream, std::string_view value) const {
  const size_t wanted = most_slices_ / (stream.table == nullptr ? 4 : 1);
  stream.passed_bytes += value.size();
  // No one value may make up much of the sample.
  const size_t count = std::min({stream.passed_bytes / stream.stride,
                                 value.size() / slice_bytes_, wanted / 8 + 1});
  stream.passed_bytes %= stream.stride;
  for (size_t i = 0; i < count && stream.slices.size() < wanted; ++i) {
    const size_t spacing = value.size() / count;
    const size_t shift = ((stream.slices.size() * format::kGoldenRatio) >> 32) %
                         (spacing - slice_bytes_ + 1);
    const auto slice = value.substr(i * spacing + shift, slice_bytes_);
    if (format::PieceEncoder::MayShrink(slice))
      stream.slices.emplace_back(slice);
  }
  return stream.slices.size() >= wanted;
}

void TableTrainer::Train(Stream& stream) {
  const MutexLock lock(mutex_);
  const absl::Cleanup end = [&stream] { stream.is_training = false; };
  const Slices slices = std::exchange(stream.slices, {});
  const format::PieceTablePtr old = stream.table;
  format::PieceTablePtr trained;
  {
    const MutexUnlock unlock(mutex_);
    std::vector<format::Text> texts;
    texts.reserve(slices.size());
    for (const std::string& slice : slices) texts.push_back({.bytes = slice});
    // The last slices are of later values, and are kept for the comparison.
    const auto unseen = std::span(texts).last(old ? texts.size() / 9 : 0);
    const auto seen = std::span(texts).first(texts.size() - unseen.size());
    const format::LzwTraining training = {
        .max_symbols = std::bit_floor(
            std::clamp<size_t>(seen.size() * slice_bytes_ / 32, 512, 8192)),
        .scale = 64};
    auto encoder =
        std::make_shared<format::PieceEncoder>(seen, training, codecs_.lzw);
    if (old == nullptr || 10 * CodedBytes(*encoder, unseen) <
                              9 * CodedBytes(*old->encoder, unseen)) {
      trained = std::make_shared<format::PieceTable>(
          format::PieceTable::Of(std::move(encoder)));
      if (!format::MayBeLogged(*trained)) trained.reset();
    }
  }
  if (trained != nullptr) stream.table = trained;
  if (old != nullptr)
    stream.stride = std::min(8 * stream.stride, kLongestStride * slice_bytes_);
}

}  // namespace coppice::engine
