#include <string>
#include <string_view>

#include "fuzz/targets.h"
#include "tests/support/names.h"
#include "tests/support/ranking_oracles.h"
#include "tests/support/simulated_disk.h"

namespace coppice::fuzz {

void FuzzRanking(std::string_view input) {
  using test::Must;
  test::Random random(input);
  const std::string text = test::DrawName(random, 9, /*is_valid=*/true);
  const size_t k = random.Below(6);
  SuggestOptions options = {.prefix = random.Pick({"", "", "a", "\xE3\x81"}),
                            .ignore_case = !random.OneIn(4),
                            .ignore_accents = !random.OneIn(4),
                            .transpositions = !random.OneIn(4)};
  if (random.OneIn(2)) options.max_edits = random.Below(4);

  test::SimulatedDisk disk;
  engine::Settings settings = test::TinySettings(disk);
  settings.memtable_bytes = settings.segment_raw_bytes = 1 << 20;
  settings.options.compression = Compression::kNone;
  const auto db = test::Open("/db", settings);
  Must(db->SetSubstringIndex({.keys = !random.OneIn(4)}));
  test::Records records;
  for (int i = 0; i < 40 && !random.exhausted(); ++i) {
    const std::string key = test::DrawName(random, 8, /*is_valid=*/false);
    if (random.OneIn(8)) {
      Must(db->Delete(key));
      records.erase(key);
    } else {
      // The padding makes many blocks, and room for an index of words.
      records[key] =
          random.Text(random.Below(5), "0123456789.-") + std::string(900, ' ');
      Must(db->Put(key, records[key]));
    }
    if (random.OneIn(8)) Must(db->Flush());
  }
  test::Require(
      test::Listed(Must(db->Suggest(text, k, options))) ==
          test::Listed(test::SuggestionsOf(records, text, k, options)),
      "the suggestions differ");
  const Query query = {.prefix = options.prefix};
  test::Require(test::Listed(Must(db->Top(k, query))) ==
                    test::Listed(test::TopOf(records, k, query)),
                "the heaviest differ");
}

}  // namespace coppice::fuzz
