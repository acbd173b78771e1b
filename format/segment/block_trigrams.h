#ifndef COPPICE_FORMAT_SEGMENT_BLOCK_TRIGRAMS_H_
#define COPPICE_FORMAT_SEGMENT_BLOCK_TRIGRAMS_H_

#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "format/base/indexed_fields.h"
#include "format/segment/trigrams.h"

namespace coppice::format {

// Collects the distinct trigrams of one field of one block at a time.
class BlockTrigrams {
 public:
  // With `ranking`, a key has the trigrams of its plain spelling too.
  BlockTrigrams(Field field, bool ranking)
      : field_(field), folds_accents_(ranking && field == kKeyField) {}

  // Takes the block's next entry. `shared` is as its head has it, and a
  // tombstone's value is empty.
  void Add(std::string_view key, size_t shared, std::string_view value);

  std::span<const Trigram> trigrams() const {
    return {trigrams_.data(), count_};
  }
  // Starts the next block.
  void Clear();

 private:
  void AddText(std::string_view text);
  // Adds those that the block lacks.
  void Keep(std::span<const Trigram> found);

  const Field field_;
  const bool folds_accents_;
  // A trigram is in the block if its mark is the block's.
  std::vector<uint8_t> marks_ = std::vector<uint8_t>(kTrigramValues);
  uint8_t mark_ = 1;
  std::vector<Trigram> trigrams_;
  size_t count_ = 0;
  // The scanner after each number of the last key's bytes, so that what a key
  // shares with that one is not scanned again.
  std::vector<TrigramScanner> scanners_;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_SEGMENT_BLOCK_TRIGRAMS_H_
