#include "tools/bench/trial.h"

#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <fstream>
#include <memory>
#include <random>
#include <string>
#include <string_view>
#include <vector>

#include "absl/functional/function_ref.h"

namespace coppice::bench {

std::unique_ptr<Engine> Trial::Create() const {
  std::filesystem::remove_all(folder);
  sync();  // So that no engine pays for another's dirty pages.
  return Reopen();
}

std::unique_ptr<Engine> Trial::Reopen() const {
  return OpenEngine(engine_name, folder, setup, data.raw_bytes());
}

void Trial::CreateCompacted() const {
  const std::unique_ptr<Engine> engine = Create();
  WriteInBatches(*this, *engine);
  engine->Compact();
  engine->Settle();
  engine->Pack();
}

uint64_t Trial::DiskBytes() const {
  uint64_t bytes = 0;
  for (const auto& file : std::filesystem::directory_iterator(folder)) {
    const std::string name = file.path().filename();
    if (!name.starts_with("LOG") && !name.starts_with("OPTIONS")) {
      // A log's preallocated space and LMDB's map may be holes.
      struct stat status = {};
      if (stat(file.path().c_str(), &status) != 0) continue;
      bytes += std::min<uint64_t>(status.st_size, status.st_blocks * 512);
    }
  }
  return bytes;
}

void Trial::Time(const std::string& measure, size_t count,
                 absl::FunctionRef<uint64_t()> work) const {
  uint64_t digest = 0;
  const double seconds = Seconds([&] { digest = work(); });
  Add(measure + ", ns", seconds * 1e9 / static_cast<double>(count));
  results.Agree(measure, data.name(), engine_name, digest);
}

void Trial::TimeLoad(const std::string& measure, int threads,
                     absl::FunctionRef<void(Engine&, int)> write) const {
  const std::string name =
      threads == 1 ? measure
                   : measure + ", " + std::to_string(threads) + " threads";
  std::unique_ptr<Engine> engine = Create();
  const double written_before = BytesWritten();
  TimeUntilSettled(name, data.size(), *engine, [&] {
    return OnThreads(threads, [&](int thread) {
      write(*engine, thread);
      return uint64_t{0};
    });
  });
  if (threads > 1) return;
  Add(name + ", write amplification, times",
      (BytesWritten() - written_before) /
          static_cast<double>(data.raw_bytes()));
  engine.reset();  // An open store may have spent files still to delete.
  Add(name + ", size when settled, MB", static_cast<double>(DiskBytes()) / 1e6);
}

size_t Trial::Scaled(size_t operations) const {
  return std::max<size_t>(
      std::min(operations / (data.raw_bytes() / data.size() / 1024 + 1),
               20 * data.size()),
      100);
}

double ProcessCounter(const char* file, const std::string& name) {
  std::ifstream counters(std::string("/proc/self/") + file);
  double count = 0;
  for (std::string word; counters >> word;) {
    if (word == name && counters >> count) return count;
  }
  Die("cannot find " + name);
}

std::vector<std::string> DrawKeys(const Dataset& data, size_t count,
                                  uint64_t seed, const char* suffix) {
  std::mt19937_64 random(seed);
  std::vector<std::string> keys(count);
  for (std::string& key : keys) {
    key = std::string(data[random() % data.size()].key) + suffix;
  }
  return keys;
}

uint64_t GetAll(Engine& engine, const std::vector<std::string>& keys) {
  uint64_t digest = 0;
  std::string value;
  for (const std::string& key : keys) {
    if (engine.Get(key, value)) digest = ReadThrough(digest, value);
  }
  return digest;
}

uint64_t MultiGetAll(Engine& engine, const std::vector<std::string>& keys) {
  uint64_t digest = 0;
  std::vector<std::string_view> batch;
  for (const std::string& key : keys) {
    batch.push_back(key);
    if (batch.size() < 100 && &key != &keys.back()) continue;
    engine.MultiGet(batch, [&digest](std::string_view value) {
      digest = ReadThrough(digest, value);
    });
    batch.clear();
  }
  return digest;
}

}  // namespace coppice::bench
