#include "tests/support/model_workload.h"

#include <algorithm>
#include <utility>

#include "absl/strings/escaping.h"
#include "engine/maintenance/maintenance.h"

namespace coppice::test {
namespace {

// A cursor, and where it should be.
class ShadowedCursor {
 public:
  ShadowedCursor(const Reader& reader, const Records& records,
                 const Query& query, const Selects& selects)
      : cursor_(reader.Scan(query)), reverse_(query.reverse) {
    for (const auto& [key, value] : records) {
      if (key.starts_with(query.prefix) && key >= query.from.value_or("") &&
          (!query.to || key < *query.to) && (!selects || selects(key, value))) {
        matches_.emplace_back(key, value);
      }
    }
    if (reverse_) std::reverse(matches_.begin(), matches_.end());
  }

  size_t count() const { return matches_.size(); }

  void WalkToEnd() {
    for (Check(); at_ < count(); Check()) {
      cursor_.Next();
      ++at_;
    }
  }

  void MoveAtRandom(Random& random) {
    const size_t choice = random.Below(10);
    if (choice < 3) {
      cursor_.Next();
      if (at_ < count()) ++at_;
    } else if (choice < 6) {
      cursor_.Prev();
      if (at_ < count()) --at_;
    } else if (choice == 6) {
      cursor_.SeekToFirst();
      at_ = 0;
    } else if (choice == 7) {
      cursor_.SeekToLast();
      at_ = count() - 1;
    } else {
      Seek(choice == 8 || count() == 0 ? RandomKey(random)
                                       : matches_[random.Below(count())].first);
    }
    Check();
  }

 private:
  void Seek(const std::string& key) {
    cursor_.Seek(key);
    at_ = std::find_if(matches_.begin(), matches_.end(),
                       [&](const auto& match) {
                         return reverse_ ? match.first <= key
                                         : match.first >= key;
                       }) -
          matches_.begin();
  }

  void Check() const {
    Must(cursor_.status());
    const bool valid = at_ < count();
    if (cursor_.Valid() == valid &&
        (!valid || (cursor_.key() == matches_[at_].first &&
                    cursor_.value() == matches_[at_].second))) {
      return;
    }
    Require(false,
            "the cursor is on " +
                (cursor_.Valid() ? absl::CHexEscape(std::string(cursor_.key()))
                                 : "nothing") +
                ", and should be on " +
                (valid ? absl::CHexEscape(matches_[at_].first) : "nothing"));
  }

  Cursor cursor_;
  bool reverse_;
  std::vector<std::pair<std::string, std::string>> matches_;
  size_t at_ = 0;  // Past the end if the cursor is invalid.
};

std::optional<std::string> ValueIn(const Records& records,
                                   const std::string& key) {
  const auto found = records.find(key);
  return found == records.end() ? std::nullopt : std::optional(found->second);
}

void CheckPointReads(const Reader& reader, const Records& records,
                     const std::string& key) {
  Require(Must(reader.Get(key)) == ValueIn(records, key), "Get differs");
  Require(Must(reader.Contains(key)) == records.contains(key),
          "Contains differs");
  std::optional<std::string> longest;
  for (size_t size = 0; size <= key.size(); ++size) {
    if (records.contains(key.substr(0, size))) longest = key.substr(0, size);
  }
  const std::optional<Entry> found = Must(reader.LongestPrefixOf(key));
  Require(found
              ? found->key == longest && found->value == records.at(found->key)
              : !longest,
          "LongestPrefixOf differs");
}

class ModelWorkload {
 public:
  ModelWorkload(const engine::Path& dir, const engine::Settings& settings,
                Oracle& oracle, Random& random)
      : dir_(dir),
        settings_(settings),
        oracle_(oracle),
        random_(random),
        db_(Open(dir, settings)) {}

  void Step() {
    const size_t choice = random_.Below(100);
    if (choice < 55) {
      Write(DrawChanges(random_, random_.OneIn(4) ? random_.Below(20) : 1));
    } else if (choice < 60) {
      CompareAndSwap();
    } else if (choice < 63) {
      Keep(snapshots_, {db_->GetSnapshot(), records_});
    } else if (choice < 66) {
      Keep(cursors_, ShadowedCursor(*db_, records_, DrawQuery(), {}));
    } else if (choice < 68) {
      const Changes puts = DrawPuts(random_, random_.Below(200));
      Must(LoadPuts(*db_, puts));
      Follow(puts);
    } else if (choice < 72) {
      Must(random_.OneIn(4) ? db_->WaitForCompactions() : db_->Flush());
    } else if (choice < 73) {
      Must(db_->Compact());
      Require(Must(db_->GetStats()).runs.size() <= 1, "not one run");
    } else if (choice < 75) {
      Reopen();
    } else if (choice < 85 && !snapshots_.empty()) {
      const auto& [snapshot, records] =
          snapshots_[random_.Below(snapshots_.size())];
      CheckPointReads(snapshot, records, RandomKey(random_));
      CheckQuery(snapshot, records, DrawQuery(), random_);
    } else {
      CheckQuery(*db_, records_, DrawQuery(), random_);
    }
    CheckPointReads(*db_, records_, RandomKey(random_));
    for (ShadowedCursor& cursor : cursors_) cursor.MoveAtRandom(random_);
  }

  // With other options, which must not matter.
  void Reopen() {
    Require(Must(ReadAll(*db_)) == records_, "the contents differ");
    Must(db_->Close());
    VerifyReport report;
    Must(VerifyStore(Must(engine::Folder::Open(*settings_.file_system, dir_)),
                     report));
    settings_.options.compression = static_cast<Compression>(random_.Below(4));
    settings_.options.bloom_bits_per_key = random_.Pick({10, 0, 2});
    settings_.options.file_access =
        random_.Pick({FileAccess::kMap, FileAccess::kRead});
    settings_.memtable_bytes = random_.Pick({6 << 10, 1 << 10, 40 << 10});
    settings_.segment_raw_bytes = random_.Pick({2 << 10, 200, 16 << 10});
    db_ = Open(dir_, settings_);
    Require(Must(ReadAll(*db_)) == records_,
            "the contents differ on reopening");
  }

 private:
  template <typename T>
  void Keep(std::vector<T>& items, T item) {
    if (items.size() == 3) items.erase(items.begin() + random_.Below(3));
    items.push_back(std::move(item));
  }

  Query DrawQuery() {
    return WithRandomBounds({}, random_, [this] { return RandomKey(random_); });
  }

  void Follow(const Changes& changes) {
    oracle_.Apply(changes);
    records_ = oracle_.Contents();
    for (size_t i = 0; i < std::min<size_t>(changes.size(), 3); ++i) {
      CheckPointReads(*db_, records_, changes[i].key);
    }
  }

  void Write(const Changes& changes) {
    Must(WriteChanges(*db_, changes, {.sync = random_.OneIn(50)}));
    Follow(changes);
  }

  void CompareAndSwap() {
    const std::string key = RandomKey(random_);
    const auto draw = [this] {
      return random_.OneIn(3) ? std::nullopt
                              : std::optional(RandomValue(random_));
    };
    const auto expected = random_.OneIn(3) ? draw() : ValueIn(records_, key);
    const auto desired = draw();
    const bool swapped = Must(db_->CompareAndSwap(key, expected, desired));
    Require(swapped == (expected == ValueIn(records_, key)), "swap differs");
    if (!swapped) return;
    Follow({{desired ? Change::kPut : Change::kDelete,
             key,
             desired.value_or(""),
             {}}});
  }

  const engine::Path dir_;
  engine::Settings settings_;
  Oracle& oracle_;
  Random& random_;
  std::unique_ptr<DB> db_;
  Records records_;
  std::vector<std::pair<Snapshot, Records>> snapshots_;
  std::vector<ShadowedCursor> cursors_;
};

}  // namespace

void CheckQuery(const Reader& reader, const Records& records,
                const Query& query, Random& random, const Selects& selects) {
  ShadowedCursor cursor(reader, records, query, selects);
  cursor.WalkToEnd();
  Require(Must(reader.Count(query)) == cursor.count(), "Count differs");
  for (int i = 0; i < 12; ++i) cursor.MoveAtRandom(random);
}

Query WithRandomBounds(Query query, Random& random,
                       const std::function<std::string()>& draw_key) {
  if (random.OneIn(4)) query.prefix = draw_key().substr(0, random.Below(3));
  if (random.OneIn(4)) query.from = draw_key();
  if (random.OneIn(4)) query.to = draw_key();
  query.reverse = random.OneIn(2);
  return query;
}

void RunModelWorkload(const engine::Path& dir, engine::Settings settings,
                      Oracle& oracle, Random& random, int steps) {
  ModelWorkload workload(dir, settings, oracle, random);
  for (int step = 0; step < steps && !random.exhausted(); ++step)
    workload.Step();
  workload.Reopen();
}

}  // namespace coppice::test
