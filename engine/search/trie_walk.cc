#include "engine/search/trie_walk.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "format/base/checksum.h"
#include "format/base/coding.h"
#include "format/base/limits.h"

namespace coppice::engine {

bool TrieWalk::MarkBlocks(const format::Trie& trie,
                          const format::BloomFilter* filter, ByteDfa& dfa,
                          format::BlockSet& blocks) {
  trie_ = &trie;
  filter_ = filter != nullptr && filter->probes() > 0 ? filter : nullptr;
  dfa_ = &dfa;
  blocks_ = &blocks;
  missed_filter_ = false;
  to_visit_.clear();
  questions_.clear();
  keys_.Clear();
  path_.Clear();
  if (!Visit({trie.root_offset(), 0, trie.block_count(), 0, 0, dfa.Start()}))
    return false;
  while (!to_visit_.empty()) {
    const Subtree subtree = to_visit_.back();
    to_visit_.pop_back();
    // The walk is depth first, so the rest of the path is still in place.
    path_.Resize(subtree.depth);
    path_.data()[subtree.depth - 1] = subtree.last_byte;
    if (!Visit(subtree)) return false;
    if (!AnswerIfMany()) return false;
  }
  return AnswerQuestions();
}

bool TrieWalk::Visit(const Subtree& subtree) {
  format::TrieNode node;
  if (subtree.offset != kBareLeaf && !trie_->NodeAt(subtree.offset, node))
    return false;
  if (path_.size() + node.label.size() > format::kMaxKeyBytes) return false;
  // The keys that start with the path, but are below the subtree's first
  // separator, are in the block before it.
  const uint32_t before = std::max(subtree.begin, 1U) - 1;
  ByteDfa::Position position = subtree.position;
  for (const char c : node.label) {
    if (Settle(position, before, subtree.end)) return true;
    if (!AnswerIfMany()) return false;
    const ByteDfa::Outlook outlook = dfa_->OutlookOf(position);
    const uint8_t byte = format::Byte(c);
    MarkGap(position, outlook.live, 0, byte, before);
    MarkGap(position, outlook.live, byte + 1, ByteSet::kEnd, subtree.end - 1);
    if (outlook.may_end) MarkPath(before);
    if (!outlook.live.Contains(byte)) return true;
    position = dfa_->Step(position, byte);
    path_.Append({&c, 1});
  }
  const bool is_separator =
      node.children.size() == 0 || node.children.position(0) > 0;
  const uint32_t first_block = is_separator ? subtree.begin : before;
  return Settle(position, first_block, subtree.end) ||
         VisitChildren(subtree, node.children, position, first_block);
}

bool TrieWalk::VisitChildren(const Subtree& parent,
                             const format::TrieChildren& children,
                             ByteDfa::Position position, uint32_t first_block) {
  const ByteDfa::Outlook outlook = dfa_->OutlookOf(position);
  const uint32_t total = parent.end - parent.begin;
  const size_t count = children.size();
  const auto position_of = [&](size_t child) {
    return child < count ? children.position(child) : total;
  };
  size_t child = 0;
  uint32_t taken = 0;
  for (unsigned byte = outlook.live.FirstFrom(0); byte < ByteSet::kEnd;) {
    while (child < count && children.byte(child) < byte) ++child;
    const unsigned child_byte =
        child < count ? children.byte(child) : ByteSet::kEnd;
    const uint32_t begin = position_of(child);
    if (begin > total) return false;
    if (byte < child_byte) {
      const uint32_t block =
          child == 0 ? first_block : parent.begin + begin - 1;
      MarkGap(position, outlook.live, byte, child_byte, block);
      byte = outlook.live.FirstFrom(child_byte);
      continue;
    }
    // Subtrees must be disjoint, and smaller than their parent. That bounds the
    // walk of a forged trie.
    const uint32_t end = position_of(child + 1);
    const uint32_t distance = children.distance(child);
    if (begin < std::exchange(taken, end) || begin >= end || end > total ||
        end - begin == total || distance > parent.offset)
      return false;
    if (parent.begin + end > blocks_->begin() &&
        parent.begin + begin <= blocks_->end()) {
      to_visit_.push_back({distance == 0 ? kBareLeaf : parent.offset - distance,
                           parent.begin + begin, parent.begin + end,
                           static_cast<uint32_t>(path_.size() + 1),
                           static_cast<char>(byte),
                           dfa_->Step(position, byte)});
    }
    byte = outlook.live.FirstFrom(byte + 1);
  }
  if (outlook.may_end) MarkPath(first_block);
  return true;
}

bool TrieWalk::Settle(ByteDfa::Position position, uint32_t begin,
                      uint32_t end) {
  if (position.is_decided()) {
    if (!position.is_dead()) blocks_->AddRange(begin, end);
    return true;
  }
  const auto endings = dfa_->EndingsOf(position);
  if (!endings) return false;
  if (filter_ == nullptr) {
    missed_filter_ = true;
    return false;
  }
  const bool one_block = end - begin == 1;
  if (one_block && !IsUnmarked(begin)) return true;
  for (const std::string& ending : *endings)
    Ask(ending, one_block ? begin : kAskTheTrie);
  return true;
}

bool TrieWalk::AskAboutGap(ByteDfa::Position position, const ByteSet& live,
                           unsigned first, unsigned end, uint32_t block) {
  // More questions than this would cost about as much as reading the block.
  constexpr unsigned kMostBytes = 12;
  if (filter_ == nullptr || live.HasAnyIn(first + kMostBytes, end))
    return false;
  const size_t earlier_questions = questions_.size();
  const size_t depth = path_.size();
  path_.Resize(depth + 1);
  unsigned byte = first;
  for (; byte < end; byte = live.FirstFrom(byte + 1)) {
    const ByteDfa::Position next = dfa_->Step(position, byte);
    if (next.is_dead()) continue;
    const auto endings =
        next.is_decided() ? std::nullopt : dfa_->EndingsOf(next);
    if (!endings) break;
    path_.data()[depth] = static_cast<char>(byte);
    for (const std::string& ending : *endings) Ask(ending, block);
  }
  path_.Resize(depth);
  if (byte < end) questions_.resize(earlier_questions);
  return byte >= end;
}

void TrieWalk::MarkPath(uint32_t block) {
  if (filter_ == nullptr) {
    blocks_->Add(block);
  } else if (IsUnmarked(block)) {
    Ask("", block);
  }
}

void TrieWalk::Ask(std::string_view ending, uint32_t block) {
  const size_t begin = keys_.size();
  const size_t size = path_.size() + ending.size();
  keys_.Resize(begin + size);
  format::CopyWithSlack(keys_.data() + begin, path_.data(), path_.size());
  ending.copy(keys_.data() + begin + path_.size(), ending.size());
  questions_.push_back({0, begin, static_cast<uint32_t>(size), block});
}

bool TrieWalk::AnswerQuestions() {
  const auto key_of = [this](const Question& question) {
    return std::string_view(keys_.data() + question.key_begin,
                            question.key_size);
  };
  used_filter_ = used_filter_ || !questions_.empty();
  for (Question& question : questions_) {
    question.hash = format::Hash(key_of(question));
    filter_->Prefetch(question.hash);
  }
  for (const Question& question : questions_) {
    if (!filter_->MayContain(question.hash)) continue;
    const std::optional<uint32_t> block =
        question.block == kAskTheTrie ? trie_->FindBlock(key_of(question))
                                      : question.block;
    if (!block) return false;
    blocks_->Add(*block);
  }
  questions_.clear();
  keys_.Clear();
  return true;
}

}  // namespace coppice::engine
