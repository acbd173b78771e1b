// A search box and a leaderboard, on a set whose values are counts.

#include <algorithm>
#include <charconv>
#include <filesystem>
#include <functional>
#include <numeric>
#include <queue>
#include <random>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "coppice/db.h"
#include "format/base/utf8.h"
#include "format/segment/word_index.h"
#include "tools/bench/engines/sqlite.h"
#include "tools/bench/trial.h"

namespace coppice::bench {
namespace {

constexpr size_t kPlaces = 10;

using Texts = std::vector<std::string>;

int64_t CountIn(std::string_view value) {
  int64_t count = 0;
  std::from_chars(value.data(), value.data() + value.size(), count);
  return count;
}

// Types the first 1 to 10 characters of one word of a key, and of what follows
// it. Half of the keys are drawn by their weights, and half evenly.
Texts DrawKeystrokes(const Dataset& data) {
  constexpr size_t kMostCharacters = 10;
  std::vector<double> weights(data.size());
  for (size_t i = 0; i < data.size(); ++i)
    weights[i] = 1 + std::max<double>(CountIn(data[i].value), 0);
  std::discrete_distribution<size_t> by_weight(weights.begin(), weights.end());
  std::mt19937_64 random(1);
  Texts texts;
  for (size_t i = 0; i < std::min<size_t>(200, data.size() / 100 + 1); ++i) {
    std::string_view key =
        data[i % 2 == 0 ? by_weight(random) : random() % data.size()].key;
    std::vector<size_t> starts = {0};
    format::ForEachTermStart(key, [&](size_t start, bool /*follows_marks*/) {
      if (format::IsWordCharacter(
              format::FirstCharacter(key.substr(start)).code))
        starts.push_back(start);
    });
    key.remove_prefix(starts[random() % starts.size()]);
    for (size_t size = 0, typed = 0;
         size < key.size() && typed < kMostCharacters; ++typed) {
      const format::Character next = format::FirstCharacter(key.substr(size));
      if (next.code == format::kInvalidByte) break;
      texts.emplace_back(key.substr(0, size += next.size_bytes));
    }
  }
  return texts;
}

// Records the mean and the 99th percentile, after some texts to warm up.
void Replay(const Trial& trial, const std::string& measure, const Texts& texts,
            absl::FunctionRef<size_t(const std::string&)> suggest) {
  for (size_t i = 0; i < texts.size(); i += 10) suggest(texts[i]);
  std::vector<double> micros;
  size_t found = 0;
  for (const std::string& text : texts)
    micros.push_back(1e6 * Seconds([&] { found += suggest(text); }));
  if (found == 0) Die(measure + ": nothing is suggested");
  std::ranges::sort(micros);
  trial.Add(measure + ", µs", std::reduce(micros.begin(), micros.end()) /
                                  static_cast<double>(micros.size()));
  trial.Add(measure + ", 99th percentile, µs",
            micros[micros.size() * 99 / 100]);
}

void MeasureFts5(const Trial& trial, const Texts& texts) {
  std::filesystem::create_directories(trial.folder);
  const Sqlite db(trial.folder + "/fts5.db");
  trial.Add(
      "Load, keys indexed, ms",
      1e3 * Seconds([&] {
        db.Run(
            "CREATE TABLE records(id INTEGER PRIMARY KEY, weight INTEGER, key);"
            "CREATE VIRTUAL TABLE words USING fts5(key, content = records,"
            "  content_rowid = id, columnsize = 0, prefix = '1 2 3 4 5 6',"
            "  tokenize = 'unicode61 remove_diacritics 2'); BEGIN");
        db.InsertAll("INSERT INTO records(key, weight) VALUES (?, ?)",
                     trial.data);
        db.Run(
            "INSERT INTO words(words) VALUES ('rebuild');"
            "INSERT INTO words(words) VALUES ('optimize'); COMMIT; VACUUM");
      }));
  trial.Add("Size, keys indexed, MB",
            static_cast<double>(trial.DiskBytes()) / 1e6);
  const Sqlite::Statement select = db.Prepare(
      "SELECT records.key FROM words JOIN records ON id = words.rowid"
      "  WHERE words MATCH ? ORDER BY weight DESC LIMIT 10");
  Replay(trial, "Suggest, no edit", texts, [&](const std::string& text) {
    size_t rows = 0;
    db.Query(select, {Sqlite::Phrase(text) + "*"}, [&](auto) { ++rows; });
    return rows;
  });
}

// Makes other words of the same shape: ASCII letters move on in the alphabet,
// and other characters among their 16 neighbours.
std::string Shifted(std::string_view key, size_t places) {
  std::string shifted;
  while (!key.empty()) {
    auto [code, size_bytes] = format::FirstCharacter(key);
    key.remove_prefix(size_bytes);
    if (code >= 0x80 && code != format::kInvalidByte) {
      code = code / 16 * 16 + (code + places) % 16;
    } else if ((code | 0x20) - 'a' < 26) {
      code = code / 32 * 32 + 1 + (code % 32 - 1 + places) % 26;
    }
    format::AppendUtf8(shifted, code);
  }
  return shifted;
}

// Loads the first `count` records. Past the last, it goes round again with the
// keys shifted, and with other records' weights.
std::unique_ptr<DB> LoadRecords(const Trial& trial, size_t count,
                                SubstringIndex index) {
  const Dataset& data = trial.data;
  std::filesystem::remove_all(trial.folder);
  std::filesystem::create_directories(trial.folder);
  std::unique_ptr<DB> db = Checked(DB::Open(trial.folder));
  Check(db->SetSubstringIndex(index));
  BulkLoader loader = Checked(db->NewBulkLoader());
  for (size_t i = 0; i < count; ++i) {
    const size_t round = i / data.size();
    const std::string_view key = data[i % data.size()].key;
    Check(loader.Add(round == 0 ? key : Shifted(key, round),
                     data[(i + round) % data.size()].value));
  }
  Check(loader.Commit());
  Check(db->WaitForCompactions());
  return db;
}

void ReplayOn(const Trial& trial, const DB& db, const std::string& state,
              const Texts& texts) {
  for (const bool exact : {true, false}) {
    SuggestOptions options;
    if (exact) options.max_edits = 0;
    Replay(
        trial,
        absl::StrCat("Suggest, ", exact ? "no edit" : "default edits", state),
        texts, [&](const std::string& text) {
          return Checked(db.Suggest(text, kPlaces, options)).size();
        });
  }
}

// Returns the weight in the last place, as a program without Top() finds it.
int64_t LastPlaceByScan(const DB& db) {
  std::priority_queue<int64_t, std::vector<int64_t>, std::greater<>> heaviest;
  Cursor cursor = db.Scan();
  for (const auto& [key, value] : cursor.Items()) {
    const int64_t count = CountIn(value);
    if (heaviest.size() == kPlaces && count <= heaviest.top()) continue;
    heaviest.push(count);
    if (heaviest.size() > kPlaces) heaviest.pop();
  }
  Check(cursor.status());
  return heaviest.top();
}

void MeasureTop(const Trial& trial, const DB& db, const std::string& state) {
  constexpr int kScans = 4;
  constexpr int kCalls = 200;
  // A scan is quickest once it has filled the cache.
  int64_t expected = 0;
  double quickest = 1e9;
  for (int i = 0; i < kScans; ++i) {
    quickest =
        std::min(quickest, Seconds([&] { expected = LastPlaceByScan(db); }));
  }
  trial.Add("Top 10 by a scan" + state + ", µs", 1e6 * quickest);
  trial.Add("Top 10" + state + ", µs",
            1e6 / kCalls * Seconds([&] {
              for (int i = 0; i < kCalls; ++i) {
                if (CountIn(Checked(db.Top(kPlaces)).back().value) != expected)
                  Die("Top() and the scan differ");
              }
            }));
}

}  // namespace

void MeasureRanking(const Trial& trial) {
  const Texts texts = DrawKeystrokes(trial.data);
  if (trial.engine_name == "fts5") return MeasureFts5(trial, texts);
  const size_t size = trial.data.size();
  std::unique_ptr<DB> db;
  const auto load = [&](size_t count, bool indexed, const std::string& state) {
    db.reset();
    trial.Add("Load" + state + ", ms", 1e3 * Seconds([&] {
                                         db = LoadRecords(trial, count,
                                                          {.keys = indexed});
                                       }));
    trial.Add("Size" + state + ", MB",
              static_cast<double>(trial.DiskBytes()) / 1e6);
  };
  load(size, /*indexed=*/true, ", keys indexed");
  ReplayOn(trial, *db, "", texts);
  MeasureTop(trial, *db, "");

  // The memtable then has about as much as an idle store leaves there.
  for (size_t i = 0; i < std::min<size_t>(10'000, size); ++i)
    Checked(db->Increment(trial.data[i].key, 1));
  ReplayOn(trial, *db, ", after increments", texts);
  MeasureTop(trial, *db, ", after increments");

  for (const auto& [count, state] :
       {std::pair(size / 10 + 1, ", a tenth of the keys"),
        std::pair(10 * size, ", ten times the keys")}) {
    load(count, /*indexed=*/true, state);
    ReplayOn(trial, *db, state, texts);
    MeasureTop(trial, *db, state);
  }
  load(size, /*indexed=*/false, ", no index");
  ReplayOn(trial, *db, ", no index", texts);
}

}  // namespace coppice::bench
