// Many reads take other paths than a few do, and must abort just as exactly.

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <iterator>
#include <set>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "absl/strings/str_cat.h"
#include "engine/read/view_differences.h"
#include "engine/store/store.h"
#include "engine/transaction/read_set.h"
#include "tests/support/random.h"
#include "tests/support/store_test.h"

namespace coppice::test {
namespace {

class ManyReads : public StoreTest {
 protected:
  static std::string Key(size_t number) {
    return absl::StrCat(absl::Dec(number, absl::kZeroPad4));
  }

  absl::Status DeleteRange(size_t from, size_t to) {
    WriteBatch batch;
    batch.DeleteRange(Key(from), Key(to));
    return db_->Write(batch);
  }
};

TEST_F(ManyReads, CountsAreRightAndAbortOnlyIfOneWouldDiffer) {
  constexpr size_t kKeys = 600;
  struct Step {
    enum Kind : uint8_t { kPut, kDelete, kCount, kCountEven } kind;
    size_t from;
    size_t to;
  };
  // Takes the steps in a model, and returns the counts.
  const auto replay = [](const std::vector<Step>& steps,
                         std::set<size_t>& keys) {
    std::vector<uint64_t> counts;
    for (const Step& step : steps) {
      const auto first = keys.lower_bound(step.from);
      const auto last = keys.lower_bound(step.to);
      if (step.kind == Step::kPut) {
        keys.insert(step.from);
      } else if (step.kind == Step::kDelete) {
        keys.erase(first, last);
      } else {
        counts.push_back(std::count_if(first, last, [&](size_t key) {
          return step.kind == Step::kCount || key % 2 == 0;
        }));
      }
    }
    return counts;
  };
  const Pattern even = Must(Pattern::Regex(".*[02468]"));
  int aborts = 0;
  int commits = 0;
  FOR_SEEDS(seed, 150) {
    Random random(seed);
    ASSERT_OK(DeleteRange(0, 2 * kKeys));
    std::set<size_t> stored;
    for (size_t key = 0; key < kKeys; key += 1 + random.Below(3))
      ASSERT_OK(db_->Put(Key(*stored.insert(key).first), ""));

    // With few places for bounds, one key can take another's place.
    const size_t grain = random.Pick({1, 20, 100});
    Transaction txn = Must(db_->Begin());
    std::vector<Step> steps;
    std::vector<uint64_t> counts;
    for (int left = 400; left > 0; --left) {
      const size_t key = random.Below(kKeys);
      if (left < 300 && random.OneIn(8)) {
        const size_t from = key / grain * grain;
        const Step step = {random.OneIn(4) ? Step::kCountEven : Step::kCount,
                           from, from + random.Below(kKeys) / grain * grain};
        Query query = {.from = Key(step.from), .to = Key(step.to)};
        if (step.kind == Step::kCountEven) query.key = even;
        counts.push_back(Must(txn.Count(query)));
        steps.push_back(step);
      } else if (random.OneIn(30)) {
        steps.push_back({Step::kDelete, key, key + 1 + random.Below(40)});
        txn.DeleteRange(Key(key), Key(steps.back().to));
      } else if (random.OneIn(3)) {
        steps.push_back({Step::kDelete, key, key + 1});
        txn.Delete(Key(key));
      } else {
        steps.push_back({Step::kPut, key, key});
        txn.Put(Key(key), "");
      }
    }
    std::set<size_t> model = stored;
    ASSERT_EQ(counts, replay(steps, model));

    const size_t near = random.Below(kKeys - 20);
    for (size_t left = 1 + random.Below(2); left > 0; --left) {
      const size_t key = near + 2 * random.Below(10);
      const bool was_stored = stored.erase(key) > 0;
      if (!was_stored) stored.insert(key);
      ASSERT_OK(was_stored ? db_->Delete(Key(key)) : db_->Put(Key(key), ""));
      if (random.OneIn(3)) ASSERT_OK(db_->Compact());
    }
    const bool holds = replay(steps, stored) == counts;
    ASSERT_EQ(txn.Commit().code(), holds ? Code::kOk : Code::kAborted);
    ++(holds ? commits : aborts);
  }
  EXPECT_GT(aborts, 10);
  EXPECT_GT(commits, 10);
}

TEST_F(ManyReads, AChangeDuringOneRoundIsFoundByTheNext) {
  constexpr size_t kReads = 1500;
  const engine::Store& store = engine::Access::StoreOf(*db_);
  FOR_SEEDS(seed, 40) {
    Random random(seed);
    Records records;
    for (size_t i = 0; i < 3 * kReads; i += 3) records[Key(i)] = "old";
    ASSERT_OK(LoadAll(*db_, records));
    const engine::PinnedView start = Must(store.Pin());
    engine::ReadSet reads;
    for (const auto& [key, value] : records)
      reads.AddKey(format::kDefaultKeyspace, key, {.value = true});
    ASSERT_OK(LoadAll(*db_, {{"~", ""}}));

    const size_t target = random.Below(3 * kReads);
    const size_t when = random.Below(4);
    size_t pins = 0;
    const auto write_and_pin = [&] {
      if (pins++ == when) {
        Must(random.OneIn(2) ? db_->Put(Key(target), "new")
                             : DeleteRange(target, target + 1));
      }
      // Two of these in a row break the trail.
      while (random.OneIn(2)) {
        Must(db_->Put("~", ""));
        Must(db_->Flush());
      }
      return store.Pin();
    };
    const engine::PinnedView middle = Must(store.Pin());
    engine::ViewDifferences first(start, middle);
    ASSERT_TRUE(Must(reads.Holds(first, write_and_pin)));
    ASSERT_GT(pins, when);
    const engine::PinnedView end = Must(store.Pin());
    engine::ViewDifferences second(middle, end);
    EXPECT_EQ(Must(reads.Holds(second)), target % 3 != 0);
  }
}

}  // namespace
}  // namespace coppice::test
