#include "engine/read/lookup.h"

#include <cstdint>

#include "format/base/checksum.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

// What one source has to say about a key.
enum class Answer : uint8_t { kAskOlder, kDeleted, kPresent };

struct Request {
  std::string_view key;
  uint64_t hash;
  std::string* value;
};

Answer AskMemtable(const Memtable& memtable,
                   const Memtable::ReadPoint& read_point,
                   const Request& request) {
  const KeyNode* node = memtable.Find(request.key, request.hash);
  const KeyVersion* version =
      node == nullptr ? nullptr : read_point.VisibleVersion(*node);
  if (version == nullptr) {
    return read_point.DeletionAt(request.key) != nullptr ? Answer::kDeleted
                                                         : Answer::kAskOlder;
  }
  const format::MaybeValue value = version->value();
  if (!value) return Answer::kDeleted;
  if (request.value != nullptr) request.value->assign(*value);
  return Answer::kPresent;
}

absl::StatusOr<Answer> AskBlock(const format::SegmentReader& reader,
                                const Request& request) {
  COPPICE_ASSIGN_OR_RETURN(const uint32_t number,
                           reader.FindBlock(request.key));
  format::Block block;
  COPPICE_RETURN_IF_ERROR(reader.ReadBlock(number, block));
  const auto [index, found] = block.Find(request.key);
  if (!found) return Answer::kAskOlder;
  if (block.is_tombstone(index)) return Answer::kDeleted;
  if (request.value != nullptr) {
    format::ByteBuffer scratch;
    const auto value = block.Value(index, request.key, scratch);
    if (!value) return block.MalformedValueError();
    request.value->assign(*value);
  }
  return Answer::kPresent;
}

absl::StatusOr<Answer> AskRun(const Run& run, const Request& request) {
  const Segment* segment = run.SegmentAt(request.key);
  if (segment == nullptr) return Answer::kAskOlder;
  COPPICE_ASSIGN_OR_RETURN(const format::SegmentReader* reader,
                           segment->Reader());
  if (reader->filter().MayContain(request.hash) &&
      reader->trie().block_count() > 0) {
    const absl::StatusOr<Answer> answer = AskBlock(*reader, request);
    if (!answer.ok()) return segment->Blame(answer.status());
    if (*answer != Answer::kAskOlder) return *answer;
  }
  return format::FindRange(reader->deleted_ranges(), request.key) != nullptr
             ? Answer::kDeleted
             : Answer::kAskOlder;
}

}  // namespace

absl::StatusOr<bool> Lookup(const Moment& moment, std::string_view key,
                            std::string* value) {
  const Request request = {key, format::Hash(key), value};
  const View& view = *moment.view;
  for (size_t i = 0; i < view.memtables.size(); ++i) {
    if (view.memtables[i]->empty()) continue;
    const Answer answer =
        AskMemtable(*view.memtables[i], moment.ReadPointOf(i), request);
    if (answer != Answer::kAskOlder) return answer == Answer::kPresent;
  }
  for (const RunPtr& run : view.runs) {
    COPPICE_ASSIGN_OR_RETURN(const Answer answer, AskRun(*run, request));
    if (answer != Answer::kAskOlder) return answer == Answer::kPresent;
  }
  return false;
}

}  // namespace coppice::engine
