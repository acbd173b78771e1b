// Each row says: this shape, in this situation, gives these jobs.

#include "engine/compaction/planner.h"

#include <algorithm>
#include <string>
#include <vector>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "engine/builder/segment_writer.h"
#include "engine/builder/sorted_input.h"
#include "tests/support/simulated_disk.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

using engine::Load;
using Reason = CompactionEvent::Reason;

struct Row {
  // The sizes of the runs, newest first, in memtables. A mark may follow one:
  // r if it is raw, i if it has an index that it should not, t if it has a
  // tombstone, and e if it has a key that expires at the time 100.
  const char* shape;
  engine::Situation situation;
  // Each job is its reason and the positions of its runs, with a ! if it is
  // pressing. "estimate" and "flush" are the other plans.
  const char* expected;
};

class Planning : public testing::Test {
 protected:
  static constexpr size_t kUnit = 4096;

  Planning() {
    settings_.memtable_bytes = settings_.movable_raw_bytes = kUnit;
    settings_.segment_raw_bytes = settings_.long_value_bytes = 1 << 20;
  }

  engine::RunPtr MakeRun(std::string_view key, std::string_view spec,
                         uint64_t first, uint64_t last) {
    const auto has = [spec](char mark) { return spec.ends_with(mark); };
    const std::string value(std::stoi(std::string(spec)) * kUnit - 300, 'v');
    engine::Memtable table(arenas_, 4096, 0);
    table.ApplyChange(
        format::PutOrDelete(key, value, has('e') ? 100 : format::kNever));
    if (has('t')) table.ApplyChange(format::PutOrDelete("z", std::nullopt));
    engine::MemtableInput input(table, table.CurrentReadPoint());
    engine::Settings settings = settings_;
    if (!has('r')) settings.options.compression = Compression::kHuffman;
    return Must(
        engine::SegmentWriter(files_, settings)
            .WriteRun(input,
                      {.effort = engine::Effort::kDeferred,
                       .lineage = {format::Origin::kCompaction, first, last},
                       .indexed_fields = has('i') ? BitOf(format::kKeyField)
                                                  : format::IndexedFields{0}}));
  }

  engine::KeyspaceRuns MakeRuns(const char* shape) {
    engine::KeyspaceRuns keyspace;
    uint64_t sequence = 100;
    for (const std::string& spec :
         std::vector<std::string>(absl::StrSplit(shape, ' '))) {
      --sequence;
      keyspace.runs.push_back(MakeRun("k", spec, sequence, sequence));
    }
    return keyspace;
  }

  std::string Describe(const engine::KeyspaceRuns& keyspace,
                       engine::Situation situation) const {
    constexpr const char* kReasons[] = {"count",   "space",  "compress",
                                        "resumed", "manual", "index"};
    std::vector<std::string> plans;
    while (true) {
      const engine::Plan plan = PlanKeyspace(keyspace, situation, settings_);
      if (plan.estimate) plans.emplace_back("estimate");
      if (plan.flush) plans.emplace_back("flush");
      if (!plan.job) return absl::StrJoin(plans, ", ");
      const engine::Claim& job = *plan.job;
      const size_t first = std::ranges::find(keyspace.runs, job.runs.front()) -
                           keyspace.runs.begin();
      plans.push_back(absl::StrCat(kReasons[static_cast<int>(job.reason)], " ",
                                   first + (job.has_output ? 1 : 0), "-",
                                   first + job.runs.size() - 1,
                                   job.has_output ? " after its output" : "",
                                   job.is_pressing ? "!" : ""));
      situation.claims.push_back(job);
    }
  }

  void Check(const std::vector<Row>& rows) {
    for (const Row& row : rows) {
      EXPECT_EQ(Describe(MakeRuns(row.shape), row.situation), row.expected)
          << "row " << &row - rows.data() << ": " << row.shape;
    }
  }

  SimulatedDisk disk_;
  engine::Settings settings_ = TinySettings(disk_);
  engine::StoreFiles files_{Must(engine::Folder::Open(disk_, "/")), 1, 1};
  const std::shared_ptr<engine::ArenaPool> arenas_ =
      std::make_shared<engine::ArenaPool>(4096);
  const engine::Situation busy_ = {.load = Load::kBusy};
  const engine::Situation idle_ = {.load = Load::kIdle};
};

TEST_F(Planning, EvenRunsAreMergedAndABurstWaitsForEight) {
  Check({
      {"1 1 1 20", idle_, ""},
      {"1 1 1 1 20", idle_, "count 0-3"},
      {"1 1 1 1 20", busy_, ""},
      {"1 1 1 1 1 1 1", busy_, ""},
      {"1 1 1 1 1 1 1 1", busy_, "count 0-7"},
      {"1 1 1 1 1 1 1",
       {.load = Load::kBusy, .has_immutable_memtable = true},
       "count 0-6"},
      // A long job does not wait, but takes only five runs.
      {"5 5 5 5", busy_, "count 0-3"},
      {"5 5 5 5 5 5", busy_, "count 1-5"},
      // The young runs have caught up with the oldest.
      {"5 5 10", idle_, "count 0-2"},
      {"4 4 10", idle_, ""},
      {"5 5 10", busy_, ""},
  });
}

TEST_F(Planning, NearTheLimitLessEvenMergesWillDo) {
  Check({
      {"1 1 1 20 1 20 1 99 1", busy_, ""},
      {"1 1 1 20 1 20 1 99 1 20", busy_, "count 0-2"},
      {"1 9 99 1 9 99 1 9 99 1", busy_, ""},
      {"1 9 99 1 9 99 1 9 99 2 9", busy_, "count 4-8"},
  });
}

TEST_F(Planning, GarbageMustBeWorthMoreUnderWrites) {
  const engine::Garbage third = {.live_bytes = 9000, .dead_bytes = 3000};
  const engine::Garbage half = {.live_bytes = 9000, .dead_bytes = 9000};
  const engine::Garbage much = {.live_bytes = 9000, .dead_bytes = 3 * kUnit};
  const engine::Garbage hidden = {.live_bytes = 9000,
                                  .hidden_by_memtables = 8000};
  const engine::Garbage expiring = {.live_bytes = 9000,
                                    .expiring = {{100, 9000, false}}};
  const auto under_writes = [](const engine::Garbage* garbage) {
    return engine::Situation{.load = Load::kBusy,
                             .garbage = garbage,
                             .may_estimate = true,
                             .has_unflushed_writes = true};
  };
  Check({
      {"1 9", {.garbage = &third}, "space 0-1"},
      {"1 9", {.load = Load::kIdle, .garbage = &third}, ""},
      {"1 9", {.load = Load::kIdle, .garbage = &half}, "space 0-1!"},
      {"1 9", under_writes(&half), ""},
      {"1 9", under_writes(&much), "space 0-1!"},
      // It is another keyspace that is busy.
      {"1 9", {.load = Load::kBusy, .garbage = &half}, "space 0-1!"},
      {"9", {.garbage = &hidden, .may_flush = true}, "flush"},
      {"9", {.garbage = &hidden}, ""},
      {"9e", {.now = 99, .garbage = &expiring}, ""},
      {"9e", {.now = 100, .garbage = &expiring}, "space 0-0!"},
      // The newest are merged first, to leave room during the long job.
      {"1 30 1 30 1 30 1", {.garbage = &third}, "space 0-2"},
  });
  EXPECT_EQ(PlanKeyspace(MakeRuns("9e"), {.now = 1}, settings_).wake_at, 100);
}

TEST_F(Planning, GarbageIsEstimatedOnlyWhereItCouldMatter) {
  Check({
      {"9", {.may_estimate = true}, ""},
      {"9t", {.may_estimate = true}, "estimate"},
      {"1 9", {.may_estimate = true}, "estimate"},
      {"9", {.may_estimate = true, .has_unflushed_writes = true}, "estimate"},
      {"9e", {.now = 99, .may_estimate = true}, ""},
      {"9e", {.now = 100, .may_estimate = true}, "estimate"},
      {"1r 1r",
       {.load = Load::kBusy,
        .may_estimate = true,
        .has_unflushed_writes = true},
       ""},
      {"1r 9r",
       {.load = Load::kBusy,
        .may_estimate = true,
        .has_unflushed_writes = true},
       "estimate"},
  });
}

TEST_F(Planning, CompressingAndIndexingWaitForALullOrAGoal) {
  const engine::Claim young = {.last_sequence = 99};
  Check({
      {"1 1r 2r 20", idle_, "compress 1-2"},
      {"1 1r 2r 20", busy_, ""},
      {"1 3i 20i", idle_, "index 1-1"},
      {"1 3i 20i", busy_, ""},
      {"1 3i 20i",
       {.load = Load::kBusy, .goal = Reason::kSubstringIndex},
       "index 1-1"},
      {"1 3 20", {.load = Load::kBusy, .goal = Reason::kManual}, "manual 0-2"},
      {"1 3 20", {.goal = Reason::kManual, .claims = {young}}, ""},
  });
}

TEST_F(Planning, NewRunsAreMergedAboveAJobAndCompactDoesNotStopPuts) {
  const engine::KeyspaceRuns keyspace = MakeRuns("1 1 1 1 2 2 2 2 2 2 2");
  engine::Situation situation = {
      .load = Load::kBusy,
      .claims = {{.last_sequence = 95, .work_bytes = 7, .has_output = true}}};
  EXPECT_EQ(Describe(keyspace, situation), "count 0-3");
  EXPECT_EQ(PlanKeyspace(keyspace, situation, settings_).backlog.work_for_room,
            7);
  situation.claims[0].reason = Reason::kManual;
  EXPECT_FALSE(
      PlanKeyspace(keyspace, situation, settings_).backlog.is_pressing);
}

TEST_F(Planning, RunsThatShareWritesAreMergedFirstAndNeverParted) {
  engine::KeyspaceRuns keyspace = {
      .runs = {MakeRun("k", "1", 41, 50), MakeRun("a", "9", 11, 40),
               MakeRun("m", "1r", 31, 40), MakeRun("m", "1r", 11, 30),
               MakeRun("k", "1r", 1, 10)}};
  EXPECT_EQ(Describe(keyspace, busy_), "resumed 2-3 after its output!");
  // An output that has only moved old segments lies above newer writes.
  keyspace.runs[1] = MakeRun("a", "9", 11, 30);
  EXPECT_EQ(Describe(keyspace, busy_), "resumed 2-3 after its output!");
  // With the output among its inputs' keys, the job starts afresh. To compress
  // the raw runs without it would part them.
  keyspace.runs[1] = MakeRun("m", "9", 11, 40);
  keyspace.runs[4] = MakeRun("k", "30r", 1, 10);
  EXPECT_EQ(Describe(keyspace, idle_), "resumed 1-3!");
}

}  // namespace
}  // namespace coppice::test
