// Random changes to a store, in a form that a model can follow.

#ifndef COPPICE_TESTS_SUPPORT_CHANGE_H_
#define COPPICE_TESTS_SUPPORT_CHANGE_H_

#include <optional>
#include <string>
#include <vector>

#include <iterator>
#include "coppice/write_batch.h"
#include "format/base/key_range.h"
#include "tests/support/contents.h"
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
  // The last two cannot be in a batch.
  enum Kind : uint8_t {
    kPut,
    kDelete,
    kDeleteRange,
    kDeletePrefix,
    kCreateKeyspace,
    kDropKeyspace
  };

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

  // Adds it to a batch, a transaction, or a scope of either.
  template <typename Scope>
  void AddTo(Scope&& scope) const {
    if (kind == kPut && deadline == Time::max()) scope.Put(key, value);
    if (kind == kPut && deadline != Time::max())
      scope.PutExpiring(key, value, Expiry::At(deadline));
    if (kind == kDelete) scope.Delete(key);
    if (kind == kDeleteRange) scope.DeleteRange(key, to);
    if (kind == kDeletePrefix) scope.DeletePrefix(key);
  }

  void ApplyTo(Records& records) const { Edit(records, value); }

  void ApplyTo(Tables& tables) const {
    Edit(tables[keyspace], Stored{value, deadline});
    if (kind == kDropKeyspace) tables.erase(keyspace);
  }

  template <typename Map>
  void Edit(Map& map, const typename Map::mapped_type& put) const {
    if (kind == kPut) map[key] = put;
    if (kind == kDelete) map.erase(key);
    if (kind == kDeleteRange)
      map.erase(map.lower_bound(key), to ? map.lower_bound(*to) : map.end());
    if (kind == kDeletePrefix) {
      std::erase_if(map, [this](const auto& each) {
        return each.first.starts_with(key);
      });
    }
  }

  Kind kind;
  std::string key;
  std::string value;
  std::optional<std::string> to;
  std::string keyspace = {};
  Time deadline = Time::max();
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

// Returns the name of one of the keyspaces.
inline std::string DrawKeyspace(const Tables& tables, Random& random) {
  return std::next(tables.begin(),
                   static_cast<ptrdiff_t>(random.Below(tables.size())))
      ->first;
}

// Adds a change to a batch or a transaction, in the change's keyspace.
template <typename Target>
absl::Status AddInKeyspace(const Change& change, DB& db, Target& target) {
  if (change.keyspace.empty()) {
    change.AddTo(target);
    return absl::OkStatus();
  }
  COPPICE_ASSIGN_OR_RETURN(
      const Keyspace keyspace,
      db.OpenKeyspace(change.keyspace, /*create_if_missing=*/false));
  change.AddTo(target.In(keyspace));
  return absl::OkStatus();
}

// As one batch; a lone change by its own call, if it has one.
absl::Status WriteChanges(DB& db, const Changes& changes,
                          WriteOptions options = {});

struct LoadStyle {
  OnRepeat on_repeat = OnRepeat::kKeepLast;
  SubstringIndex more_index = {};
  // Whether the first keyspace is named only at the end, by Redirect().
  bool redirects = false;
};

// As one load. Before the puts may come the creation of any keyspaces.
absl::Status LoadPuts(DB& db, const Changes& puts, const LoadStyle& style = {});

}  // namespace coppice::test

#endif  // COPPICE_TESTS_SUPPORT_CHANGE_H_
