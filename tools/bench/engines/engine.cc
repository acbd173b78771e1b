#include "tools/bench/engines/engine.h"

#include <re2/re2.h>

#include <algorithm>
#include <cstring>
#include <filesystem>
#include <numeric>
#include <vector>

#include "engine/search/characters.h"

namespace coppice::bench {
namespace {

void FindByRegex(Engine& engine, const std::string& text,
                 Engine::KeyVisitor visit) {
  const RE2 regex(text);
  std::string least;
  std::string greatest;
  const bool narrowed = regex.PossibleMatchRange(&least, &greatest, 16);
  engine.Scan(narrowed ? least : "", [&](auto key, auto /*value*/) {
    if (narrowed && key > greatest) return false;
    if (RE2::FullMatch({key.data(), key.size()}, regex)) visit(key);
    return true;
  });
}

void ToCodePoints(std::string_view text, std::vector<char32_t>& codes) {
  codes.clear();
  while (!text.empty()) {
    const auto [code, size] =
        engine::FirstCharacter(text, engine::Encoding::kUtf8);
    codes.push_back(code);
    text.remove_prefix(size);
  }
}

// Rejects by length first, and gives up once a whole row is over the limit.
void FindByEditTable(Engine& engine, const Search& search,
                     Engine::KeyVisitor visit) {
  std::vector<char32_t> wanted;
  std::vector<char32_t> codes;
  ToCodePoints(search.text, wanted);
  std::vector<int> row(wanted.size() + 1);
  engine.Scan("", [&](auto key, auto /*value*/) {
    if (key.size() + search.edits < wanted.size()) return true;
    ToCodePoints(key, codes);
    if (codes.size() > wanted.size() + search.edits) return true;
    std::iota(row.begin(), row.end(), 0);
    for (const char32_t code : codes) {
      int diagonal = row[0]++;
      int least = row[0];
      for (size_t i = 1; i < row.size(); ++i) {
        const int changed = diagonal + (wanted[i - 1] == code ? 0 : 1);
        diagonal = row[i];
        row[i] = std::min({changed, row[i] + 1, row[i - 1] + 1});
        least = std::min(least, row[i]);
      }
      if (least > search.edits) return true;
    }
    if (row.back() <= search.edits) visit(key);
    return true;
  });
}

}  // namespace

void Engine::MultiGet(std::span<const std::string_view> keys,
                      KeyVisitor visit) {
  std::string value;
  for (const std::string_view key : keys) {
    if (Get(key, value)) visit(value);
  }
}

void Engine::Find(const Search& search, KeyVisitor visit) {
  switch (search.kind) {
    case Search::Kind::kRegex:
      FindByRegex(*this, search.text, visit);
      break;
    case Search::Kind::kFuzzy:
      FindByEditTable(*this, search, visit);
      break;
    case Search::Kind::kKeySubstring:
    case Search::Kind::kValueSubstring:
      Scan("", [&](auto key, auto value) {
        const std::string_view text =
            search.kind == Search::Kind::kKeySubstring ? key : value;
        if (memmem(text.data(), text.size(), search.text.data(),
                   search.text.size()) != nullptr) {
          visit(key);
        }
        return true;
      });
  }
}

std::unique_ptr<Engine> OpenEngine(const std::string& name,
                                   const std::string& folder, Setup setup,
                                   uint64_t set_bytes) {
  std::filesystem::create_directories(folder);
  if (name == "coppice") return OpenCoppice(folder);
  if (name == "coppice-read") {
    return OpenCoppice(folder, {.file_access = FileAccess::kRead});
  }
  // These have as much for caching as the RocksDBs of like names.
  if (name == "coppice-eighth") return OpenCoppice(folder, {}, set_bytes / 8);
  if (name == "coppice-cached")
    return OpenCoppice(folder,
                       {.memory_budget = 2 * set_bytes + kPeerCacheBytes});
  if (name == "rocksdb-lz4") return OpenRocksDb(folder, {.setup = setup});
  if (name == "rocksdb-zstd")
    return OpenRocksDb(folder, {.setup = setup, .zstd = true});
  if (name == "rocksdb-lz4-eighth")
    return OpenRocksDb(folder, {.setup = setup, .cache_bytes = set_bytes / 8});
  if (name == "rocksdb-lz4-cached" || name == "rocksdb-lz4-blob") {
    // The room to spare is for the cache's overhead, and its uneven shards.
    return OpenRocksDb(folder,
                       {.setup = setup,
                        .blob_files = name.ends_with("blob"),
                        .cache_bytes = 2 * set_bytes + kPeerCacheBytes});
  }
  if (name == "leveldb") return OpenLevelDb(folder);
  if (name == "lmdb") return OpenLmdb(folder, /*packs=*/true, setup);
  if (name == "lmdb-unpacked") return OpenLmdb(folder, /*packs=*/false, setup);
  Die("unknown engine " + name);
}

}  // namespace coppice::bench
