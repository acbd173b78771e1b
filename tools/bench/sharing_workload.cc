// Whether Coppice's reading threads get in each other's way.

#include <algorithm>
#include <string>
#include <vector>

#include "coppice/db.h"
#include "tools/bench/trial.h"

namespace coppice::bench {
namespace {

using Keys = std::vector<std::string>;

uint64_t GetEach(const Reader& reader, const Keys& keys) {
  uint64_t found = 0;
  std::string value;
  for (const std::string& key : keys)
    found += Checked(reader.GetInto(key, &value)) ? 1 : 0;
  return found;
}

uint64_t SeekEach(const Reader& reader, const Keys& keys) {
  uint64_t bytes = 0;
  for (const std::string& key : keys)
    bytes += reader.Scan({.from = key}).value().size();
  return bytes;
}

// Has one thread and then several read, in turns. Few keys keep the reads
// short, so that whatever the threads share shows.
void Compare(const Trial& trial, const std::string& what, const Reader& reader,
             uint64_t (*read)(const Reader&, const Keys&), int threads = 2) {
  constexpr int kPasses = 128;
  const Keys keys = DrawKeys(trial.data, 1000, 1);
  const auto seconds_with = [&](int count) {
    return Seconds([&] {
      OnThreads(count, [&](int /*thread*/) {
        uint64_t sum = 0;
        for (int pass = 0; pass < kPasses / count; ++pass)
          sum += read(reader, keys);
        return sum;
      });
    });
  };
  seconds_with(1);
  for (int round = 0; round < 5; ++round) {
    const double alone = seconds_with(1);
    trial.Add(what + ", time with " + std::to_string(threads) +
                  " threads, share of one's",
              seconds_with(threads) / alone);
  }
}

}  // namespace

void MeasureSharing(const Trial& trial) {
  trial.CreateCompacted();
  const std::unique_ptr<DB> db = Checked(DB::Open(trial.folder));
  Compare(trial, "Hot gets", *db, GetEach);
  Compare(trial, "Hot gets", *db, GetEach, 64);
  Compare(trial, "Hot gets in a snapshot", db->GetSnapshot(), GetEach);
  Compare(trial, "Hot seeks in a snapshot", db->GetSnapshot(), SeekEach);

  const Keyspace named = Checked(db->OpenKeyspace("named"));
  for (size_t i = 0; i < std::min(trial.Scaled(2'000), trial.data.size());
       ++i) {
    Check(db->Put(trial.data[i].key, trial.data[i].value));
    Check(named.Put(trial.data[i].key, trial.data[i].value));
  }
  Compare(trial, "Hot seeks with a memtable", *db, SeekEach);
  Compare(trial, "Hot seeks in a named keyspace", named, SeekEach);

  WriteBatch batch;
  batch.DeletePrefix("\x01");
  Check(db->Write(batch));
  Compare(trial, "Hot gets after a range delete", *db, GetEach);
}

}  // namespace coppice::bench
