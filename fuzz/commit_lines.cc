#include <algorithm>
#include <string>
#include <string_view>

#include "engine/maintenance/maintenance.h"
#include "fuzz/targets.h"
#include "tests/support/feeds.h"
#include "tests/support/manual_clock.h"
#include "tests/support/simulated_disk.h"
#include "tools/cli/formats/commit_line.h"

namespace coppice::fuzz {

// The input is what `coppice apply` reads. Each commit goes to a new replica,
// which makes it whole or not at all.
void FuzzCommitLines(std::string_view input) {
  using test::Must;
  test::SimulatedDisk disk;
  const test::ManualClock clock;
  engine::Settings settings = test::TinySettings(disk);
  settings.options.clock = &clock;
  settings.options.compression = Compression::kNone;
  const auto db = test::Open("/db", settings);
  Must(db->KeepHistory(1 << 20));
  while (!input.empty()) {
    const std::string_view line = input.substr(0, input.find('\n'));
    input.remove_prefix(std::min(input.size(), line.size() + 1));
    const absl::StatusOr<Commit> commit =
        cli::ParseCommitLine(ExactCopy(line).view());
    if (!commit.ok()) continue;
    std::string printed;
    cli::AppendCommitLine(*commit, cli::EscapeFor::kTerminal, printed);
    test::Require(Must(cli::ParseCommitLine(printed)) == *commit,
                  "no round trip");
    const test::Tables before = Must(test::ReadTables(*db));
    const bool is_made =
        db->Apply(*commit).ok() && test::PositionOf(*db) == commit->position;
    test::Require(is_made || Must(test::ReadTables(*db)) == before,
                  "a commit that was not made shows");
  }
  const test::Tables tables = Must(test::ReadTables(*db));
  test::Tables followed = test::EmptyStore();
  for (const Commit& commit :
       Must(test::CommitsSince(*db, Must(db->OldestPosition()))))
    test::Replay(commit, followed);
  test::Require(test::WithoutExpired(followed, clock.Now()) == tables,
                "the replica's own feed differs");
  Must(db->Close());
  VerifyReport report;
  Must(VerifyStore(Must(engine::Folder::Open(disk, "/db")), report));
}

}  // namespace coppice::fuzz
