#include "tests/support/model_workload.h"
#include <algorithm>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>
#include "absl/status/status.h"
#include "engine/maintenance/maintenance.h"
#include "tests/support/feeds.h"
#include "tests/support/manual_clock.h"
#include "tests/support/read_checks.h"
#include "tests/support/transcript.h"

namespace coppice::test {
namespace {

using std::chrono::milliseconds;

class ModelWorkload {
 public:
  ModelWorkload(const engine::Path& dir, const engine::Settings& settings,
                format::Features features, Oracle& oracle, Random& random)
      : dir_(dir),
        settings_(settings),
        features_(features),
        oracle_(oracle),
        random_(random) {
    settings_.options.clock = &clock_;
    settings_.patience = {};
    db_ = Open(dir_, settings_);
    if (!uses(format::kPositionsFeature)) return;
    Must(db_->KeepHistory(uint64_t{1} << 40));
    replica_ = Open(dir_.string() + "-replica", settings_);
  }

  void Step() {
    if (other_ != nullptr && transactions_.empty() && random_.OneIn(3))
      db_.swap(other_);
    name_ = DrawKeyspace(tables_, random_);
    const size_t choice = random_.Below(125);
    if (choice < 55) {
      Write(DrawChanges(random_, random_.OneIn(4) ? random_.Below(20) : 1));
    } else if (choice < 60) {
      random_.OneIn(2) ? ChangeInPlace() : AppendToALiveKey();
    } else if (choice < 63) {
      Keep(snapshots_, {SnapshotOfKeyspace(), tables_[name_]});
    } else if (choice < 66) {
      Keep(cursors_, ShadowedCursor(reader(), records(), DrawQuery(), {}));
    } else if (choice < 68) {
      Load();
    } else if (choice < 72) {
      Maintain();
    } else if (choice < 73) {
      Compact();
    } else if (choice < 75) {
      Reopen();
    } else if (choice < 85 && !snapshots_.empty()) {
      const auto& [snapshot, table] =
          snapshots_[random_.Below(snapshots_.size())];
      CheckReads(snapshot, table);
    } else if (choice < 100) {
      CheckReads(reader(), tables_[name_]);
    } else if (choice < 118) {
      StepATransaction();
    } else if (choice < 119) {
      CreateOrDrop();
    } else if (uses(format::kExpiryFeature)) {
      clock_.Advance(milliseconds(random_.Pick({1, 1, 3, 20})));
      tables_ = WithoutExpired(std::move(tables_), clock_.Now());
    }
    if (tables_.contains(name_))
      CheckPointReads(reader(), records(), RandomKey(random_));
    for (ShadowedCursor& cursor : cursors_) cursor.MoveAtRandom(random_);
  }

  // With other options, which must not matter.
  void Reopen() {
    Require(Must(ReadTables(*db_)) == tables_, "the contents differ");
    transactions_.clear();
    if (replica_ != nullptr) FeedReplica();
    other_.reset();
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
    settings_.long_value_bytes = random_.Pick({4097, 8, 40});
    settings_.lone_value_bytes = random_.Pick({2 << 20, 200});
    settings_.most_eager_segments = random_.Pick({64, 0});
    settings_.most_cache_bytes = random_.Pick({1 << 20, 2 << 10, 16 << 10});
    settings_.options.shared = replica_ != nullptr && random_.OneIn(2);
    db_ = Open(dir_, settings_);
    if (settings_.options.shared) other_ = Open(dir_, settings_);
    Require(Must(ReadTables(*db_)) == tables_,
            "the contents differ on reopening");
  }

 private:
  struct OpenTransaction {
    Transaction transaction;
    Tables at_start;
    Transcript transcript = {};
  };

  template <typename T>
  void Keep(std::vector<T>& items, T item) {
    if (items.size() == 3) items.erase(items.begin() + random_.Below(3));
    items.push_back(std::move(item));
  }

  void FeedReplica() {
    fed_ = fed_.value_or(Must(db_->OldestPosition()));
    for (const auto& commit : Must(CommitsSince(*db_, *fed_))) {
      Must(replica_->Apply(commit));
      fed_ = commit.position;
    }
    Require(Must(ReadTables(*replica_)) == tables_, "the replica differs");
  }

  bool uses(format::Features feature) const {
    return (features_ & feature) != 0;
  }

  // These three are of this step's keyspace.
  Records records() const { return ValuesOf(tables_.at(name_)); }
  const Reader& reader() {
    if (name_.empty()) return *db_;
    return keyspace_.emplace(Must(db_->OpenKeyspace(name_, false)));
  }
  Snapshot SnapshotOfKeyspace() {
    const Snapshot snapshot = db_->GetSnapshot();
    return name_.empty() ? snapshot
                         : snapshot.In(Must(db_->OpenKeyspace(name_, false)));
  }

  Query DrawQuery() {
    return WithRandomBounds({}, random_, [this] { return RandomKey(random_); });
  }
  Question DrawQuestion() {
    return Question::Draw(random_, [this] { return RandomKey(random_); });
  }

  // A few have come already, and a few lie very far off.
  Time DrawDeadline() {
    if (!uses(format::kExpiryFeature) || random_.OneIn(3)) return Time::max();
    return clock_.Now() +
           milliseconds(random_.Below(
               random_.Pick<size_t>({8, 60, 60, 400, size_t{1} << 60}))) -
           milliseconds(1);
  }

  void CheckReads(const Reader& checked, const Table& table) {
    const Records values = ValuesOf(table);
    CheckPointReads(checked, values, RandomKey(random_));
    CheckQuery(checked, values, DrawQuery(), random_);
    const Question question = DrawQuestion();
    Require(question.Ask(checked) == question.Ask(table), "an answer differs");
  }

  void Follow(const Changes& changes) {
    oracle_.Apply(changes);
    tables_ = WithoutExpired(oracle_.Contents(), clock_.Now());
    for (size_t i = 0; i < std::min<size_t>(changes.size(), 3); ++i) {
      name_ = changes[i].keyspace;
      if (tables_.contains(name_))
        CheckPointReads(reader(), records(), changes[i].key);
    }
  }

  void Write(Changes changes) {
    for (Change& change : changes) {
      change.keyspace = DrawKeyspace(tables_, random_);
      change.deadline = DrawDeadline();
    }
    Must(WriteChanges(*db_, changes, {.sync = random_.OneIn(50)}));
    Follow(changes);
  }

  std::string DrawKeyspaceName() {
    return random_.Pick({"users", "u", "\xFF\n"});
  }

  // It goes to this step's keyspace, or to several, and may create some.
  void Load() {
    Changes creations;
    std::vector<std::string> names = {name_};
    while (uses(format::kKeyspacesFeature) && names.size() < 4 &&
           random_.OneIn(2)) {
      const std::string name = random_.OneIn(4) ? "" : DrawKeyspaceName();
      if (!tables_.contains(name) && std::ranges::count(names, name) == 0)
        creations.push_back({Change::kCreateKeyspace, {}, {}, {}, name});
      names.push_back(name);
    }
    Changes puts =
        DrawPuts(random_, random_.Below(random_.Pick({200, 200, 8})));
    const Time shared = DrawDeadline();
    const bool is_shared = random_.OneIn(2);
    for (Change& put : puts) {
      put.keyspace = names[random_.Below(names.size())];
      put.deadline = is_shared ? shared : DrawDeadline();
    }
    const OnRepeat on_repeat =
        random_.Pick({OnRepeat::kKeepLast, OnRepeat::kKeepLast,
                      OnRepeat::kKeepFirst, OnRepeat::kRefuse,
                      OnRepeat::kRefuseDifferent, OnRepeat::kRefuseDifferent});
    const bool is_refused = ShapeRepeats(on_repeat, puts);

    Changes changes = creations;
    changes.insert(changes.end(), puts.begin(), puts.end());
    LoadStyle style = {.on_repeat = on_repeat, .redirects = random_.OneIn(2)};
    if (uses(format::kSubstringIndexFeature) && random_.OneIn(4))
      style.more_index = {random_.OneIn(2), random_.OneIn(2)};
    const absl::Status loaded = LoadPuts(*db_, changes, style);
    if (is_refused) {
      Require(absl::IsAlreadyExists(loaded), "a repeat was missed");
      Require(Must(ReadTables(*db_)) == tables_, "a refused load shows");
      return;
    }
    Must(loaded);
    if (on_repeat == OnRepeat::kKeepFirst)
      std::reverse(changes.end() - std::ssize(puts), changes.end());
    Follow(changes);
  }

  // Returns whether the rule refuses these puts. Where that depends on their
  // values, it first makes nearly all repeats the same.
  bool ShapeRepeats(OnRepeat on_repeat, Changes& puts) {
    const auto stored = [this](const Change& put) {
      return put.deadline > clock_.Now()
                 ? std::optional(Stored{put.value, put.deadline})
                 : std::nullopt;
    };
    bool is_refused = false;
    std::map<std::pair<std::string, std::string>, Change> firsts;
    for (Change& put : puts) {
      const auto [first, is_new] =
          firsts.try_emplace({put.keyspace, put.key}, put);
      if (is_new) continue;
      is_refused |= on_repeat == OnRepeat::kRefuse;
      if (on_repeat != OnRepeat::kRefuseDifferent) continue;
      if (!random_.OneIn(60)) put.value = first->second.value;
      if (!random_.OneIn(60)) put.deadline = first->second.deadline;
      is_refused |= stored(put) != stored(first->second);
    }
    return is_refused;
  }

  void Maintain() {
    if (uses(format::kSubstringIndexFeature) && random_.OneIn(3)) {
      const SubstringIndex index = {!random_.OneIn(4), !random_.OneIn(4)};
      Must(InKeyspace(*db_, name_, [index](auto& target) {
        return target.SetSubstringIndex(index);
      }));
    } else if (random_.OneIn(3)) {
      Purge();
    } else {
      Must(random_.OneIn(4) ? db_->WaitForCompactions() : db_->Flush());
    }
  }

  void Purge() {
    if (replica_ != nullptr) FeedReplica();  // It may trim the history.
    const Query query = DrawQuery();
    // With no patience, it does not wait for the other handle's threads.
    absl::Status purged = absl::UnavailableError("");
    for (int left = 1000; left > 0 && absl::IsUnavailable(purged); --left) {
      purged = InKeyspace(*db_, name_,
                          [&](auto& target) { return target.Purge(query); });
    }
    Must(purged);
    Require(Must(reader().ApproximateSize(query)) <=
                Must(reader().ApproximateSize()),
            "a part is larger than the whole");
    Require(Must(ReadTables(*db_)) == tables_, "a purge changes the contents");
  }

  void Compact() {
    Must(db_->Compact());
    const Stats stats = Must(db_->GetStats());
    Require(stats.runs.size() <= 1, "not one run");
    for (const KeyspaceStats& keyspace : stats.keyspaces)
      Require(keyspace.runs.size() <= 1, "not one run");
  }

  void CreateOrDrop() {
    if (!uses(format::kKeyspacesFeature)) return;
    const std::string name = DrawKeyspaceName();
    if (tables_.contains(name) && random_.OneIn(2)) return;
    const Change change = {tables_.contains(name) ? Change::kDropKeyspace
                                                  : Change::kCreateKeyspace,
                           {},
                           {},
                           {},
                           name};
    if (change.kind == Change::kDropKeyspace) transactions_.clear();
    Must(WriteChanges(*db_, {change}));
    Follow({change});
  }

  // Takes one of the calls that read a key and write it back.
  void ChangeInPlace() {
    const std::string key = RandomKey(random_);
    const Table& table = tables_[name_];
    const bool present = table.contains(key);
    const Time deadline = DrawDeadline();
    const Stored old = present ? table.at(key) : Stored{"", deadline};
    const auto put = [&](const std::string& value, Time until) {
      Follow({{Change::kPut, key, value, {}, name_, until}});
    };
    const auto call = [this](const auto& work) {
      return InKeyspace(*db_, name_, work);
    };

    const size_t choice = random_.Below(4);
    if (choice == 0) {
      CompareAndSwap(key);
    } else if (choice == 1) {
      Must(call([&](auto& target) {
        return target.Append(key, "1", {}, Expiry::At(deadline));
      }));
      put(old.value + "1", old.deadline);
    } else if (choice == 2) {
      Require(Must(call([&](auto& target) {
                return target.SetExpiry(key, Expiry::At(deadline));
              })) == present,
              "SetExpiry differs");
      if (present) put(old.value, deadline);
    } else if (!present || old.value == "7") {
      const int64_t sum = Must(call([&](auto& target) {
        return target.Increment(key, 7, {}, Expiry::At(deadline));
      }));
      Require(sum == (present ? 14 : 7), "Increment differs");
      put(std::to_string(sum), old.deadline);
    }
  }

  void AppendToALiveKey() {
    if (tables_[name_].empty()) return;
    const Table& table = tables_[name_];
    auto [key, stored] = *std::next(table.begin(), random_.Below(table.size()));
    for (size_t left = 1 + random_.Below(5); left > 0; --left) {
      const std::string suffix = RandomValue(random_);
      Must(InKeyspace(*db_, name_, [&, &own = key](auto& target) {
        return target.Append(own, suffix);
      }));
      Follow({{Change::kPut,
               key,
               stored.value += suffix,
               {},
               name_,
               stored.deadline}});
    }
  }

  void CompareAndSwap(const std::string& key) {
    const auto draw = [this] {
      return random_.OneIn(3) ? std::nullopt
                              : std::optional(RandomValue(random_));
    };
    const auto actual = ValueIn(records(), key);
    const auto expected = random_.OneIn(3) ? draw() : actual;
    const auto desired = draw();
    const bool swapped = Must(InKeyspace(*db_, name_, [&](auto& target) {
      return target.CompareAndSwap(key, expected, desired);
    }));
    Require(swapped == (expected == actual), "swap differs");
    if (swapped)
      Follow({{desired ? Change::kPut : Change::kDelete,
               key,
               desired.value_or(""),
               {},
               name_}});
  }

  void StepATransaction() {
    const size_t index = random_.Below(3);
    if (index >= transactions_.size()) {
      transactions_.push_back({Must(db_->Begin()), tables_});
      return;
    }
    OpenTransaction& open = transactions_[index];
    const size_t choice = random_.Below(6);
    if (choice == 5) {
      ChangeInPlaceIn(open);
    } else if (choice < 2) {
      open.transcript.Ask(*db_, open.transaction,
                          DrawKeyspace(open.at_start, random_), DrawQuestion());
      Require(open.transcript.HoldsIn(open.at_start),
              "a transaction's answer differs");
    } else if (choice < 4) {
      for (Change& change : DrawChanges(random_, random_.OneIn(8) ? 40 : 1)) {
        change.keyspace = DrawKeyspace(open.at_start, random_);
        if (uses(format::kExpiryFeature) && random_.OneIn(2))
          change.deadline = clock_.Now() + std::chrono::hours(1);
        open.transcript.Add(*db_, open.transaction, change);
      }
    } else {
      Commit(open);
      transactions_.erase(transactions_.begin() +
                          static_cast<ptrdiff_t>(index));
    }
  }

  void ChangeInPlaceIn(OpenTransaction& open) {
    Tables tables = open.at_start;
    open.transcript.Replay(tables);
    const std::string name = DrawKeyspace(tables, random_);
    const std::string key = RandomKey(random_);
    const Table& table = tables.at(name);
    const bool present = table.contains(key);
    const Time deadline = uses(format::kExpiryFeature) && random_.OneIn(2)
                              ? clock_.Now() + std::chrono::hours(1)
                              : Time::max();
    const Stored old = present ? table.at(key) : Stored{"", deadline};
    for (const Question& question : Question::ValueAndDeadlineOf(key))
      open.transcript.NoteRead(name, question, table);
    const auto put = [&](const std::string& value, Time until) {
      open.transcript.Note({Change::kPut, key, value, {}, name, until});
    };
    const TransactionScope& of_default = open.transaction;
    const TransactionScope scope =
        name.empty()
            ? of_default
            : open.transaction.In(Must(db_->OpenKeyspace(name, false)));

    if (random_.OneIn(3)) {
      Require(Must(scope.SetExpiry(key, Expiry::At(deadline))) == present,
              "a transaction's SetExpiry differs");
      if (present) put(old.value, deadline);
    } else if (random_.OneIn(2) && (!present || old.value == "7")) {
      const int64_t sum = Must(scope.Increment(key, 7, Expiry::At(deadline)));
      Require(sum == (present ? 14 : 7), "a transaction's Increment differs");
      put(std::to_string(sum), old.deadline);
    } else {
      Must(scope.Append(key, "1", Expiry::At(deadline)));
      put(old.value + "1", old.deadline);
    }
  }

  // It must abort if an answer has changed, and for no other reason.
  void Commit(OpenTransaction& open) {
    const absl::Status committed = open.transaction.Commit();
    if (open.transcript.changes().empty() || open.transcript.HoldsIn(tables_)) {
      Must(committed);
      Follow(open.transcript.changes());
    } else {
      Require(absl::IsAborted(committed), "a conflict was missed");
    }
  }

  const engine::Path dir_;
  engine::Settings settings_;
  const format::Features features_;
  Oracle& oracle_;
  Random& random_;
  ManualClock clock_;
  std::unique_ptr<DB> db_;
  std::unique_ptr<DB> other_;
  std::unique_ptr<DB> replica_;
  std::optional<Position> fed_;
  Tables tables_ = EmptyStore();
  std::string name_;  // Of the keyspace that this step works in.
  std::optional<Keyspace> keyspace_;
  std::vector<std::pair<Snapshot, Table>> snapshots_;
  std::vector<ShadowedCursor> cursors_;
  std::vector<OpenTransaction> transactions_;
};

}  // namespace

void RunModelWorkload(const engine::Path& dir, const engine::Settings& settings,
                      format::Features features, Oracle& oracle, Random& random,
                      int steps) {
  ModelWorkload workload(dir, settings, features, oracle, random);
  for (int step = 0; step < steps && !random.exhausted(); ++step)
    workload.Step();
  workload.Reopen();
}

}  // namespace coppice::test
