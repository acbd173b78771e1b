// Random changes to a store, in a form that a model can follow.

#ifndef COPPICE_TESTS_SUPPORT_CHANGE_H_
#define COPPICE_TESTS_SUPPORT_CHANGE_H_

#include <optional>
#include <string>
#include <vector>

#include "coppice/write_batch.h"
#include "format/base/key_range.h"
#include "tests/support/random.h"
#include "tests/support/stores.h"

namespace coppice::test {

// From few bytes, so that keys collide and are prefixes of each other.
inline std::string RandomKey(Random& random) {
  static constexpr std::string_view kAlphabet("\0ab\x7F\x80\xFF", 6);
  std::string key = random.OneIn(4) ? "a long shared prefix/" : "";
  return key + random.Text(random.Below(5), kAlphabet);
}

inline std::string RandomValue(Random& random) {
  if (random.OneIn(60)) return std::string(random.Below(6000), 'x');
  return random.OneIn(6) ? random.Text(random.Below(12))
                         : random.Prose(random.Below(10));
}

struct Change {
  enum Kind : uint8_t { kPut, kDelete, kDeleteRange, kDeletePrefix };

  static Change Draw(Random& random) {
    Change change = {kPut, RandomKey(random), {}, {}};
    if (random.OneIn(25)) {
      change.kind = kDeleteRange;
      if (!random.OneIn(20)) {
        change.to = random.OneIn(5) ? RandomKey(random)
                                    : change.key + random.Text(2, "ab\xFF");
      }
      if (change.to && *change.to < change.key)
        std::swap(*change.to, change.key);
    } else if (random.OneIn(40) &&
               (change.key.size() > 1 || random.OneIn(10))) {
      change.kind = kDeletePrefix;
      change.to = format::PrefixLimit(change.key);
    } else if (random.OneIn(5)) {
      change.kind = kDelete;
    } else {
      change.value = RandomValue(random);
    }
    return change;
  }

  void AddTo(WriteBatch& batch) const {
    if (kind == kPut) batch.Put(key, value);
    if (kind == kDelete) batch.Delete(key);
    if (kind == kDeleteRange) batch.DeleteRange(key, to);
    if (kind == kDeletePrefix) batch.DeletePrefix(key);
  }

  void ApplyTo(Records& records) const {
    if (kind == kPut) records[key] = value;
    if (kind == kDelete) records.erase(key);
    if (kind == kDeleteRange) {
      records.erase(records.lower_bound(key),
                    to ? records.lower_bound(*to) : records.end());
    }
    if (kind == kDeletePrefix) {
      std::erase_if(records, [this](const auto& each) {
        return each.first.starts_with(key);
      });
    }
  }

  Kind kind;
  std::string key;
  std::string value;
  std::optional<std::string> to;
};

using Changes = std::vector<Change>;

inline Changes DrawChanges(Random& random, size_t count) {
  Changes changes;
  while (changes.size() < count) changes.push_back(Change::Draw(random));
  return changes;
}

inline Changes DrawPuts(Random& random, size_t count) {
  Changes puts;
  while (puts.size() < count) {
    puts.push_back({Change::kPut, RandomKey(random), RandomValue(random), {}});
  }
  return puts;
}

// As one batch; a lone put or delete by its own call.
inline absl::Status WriteChanges(DB& db, const Changes& changes,
                                 WriteOptions options = {}) {
  if (changes.size() == 1 && changes[0].kind == Change::kPut) {
    return db.Put(changes[0].key, changes[0].value, options);
  }
  if (changes.size() == 1 && changes[0].kind == Change::kDelete) {
    return db.Delete(changes[0].key, options);
  }
  WriteBatch batch;
  for (const Change& change : changes) change.AddTo(batch);
  return db.Write(batch, options);
}

inline absl::Status LoadPuts(DB& db, const Changes& puts) {
  absl::StatusOr<BulkLoader> loader = db.NewBulkLoader();
  absl::Status status = loader.status();
  for (size_t i = 0; i < puts.size() && status.ok(); ++i) {
    status = loader->Add(puts[i].key, puts[i].value);
  }
  return status.ok() ? loader->Commit() : status;
}

}  // namespace coppice::test

#endif  // COPPICE_TESTS_SUPPORT_CHANGE_H_
