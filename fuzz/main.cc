#include <cstdint>
#include <cstdlib>
#include <functional>
#include <iostream>
#include <map>

#include "fuzz/targets.h"

namespace coppice::fuzz {
namespace {

using Target = std::function<void(std::string_view)>;

// Without a known name, lists the names and exits.
Target ChooseTarget() {
  const auto records = [](std::optional<cli::Format> format) {
    return std::bind_front(FuzzRecords, format);
  };
  const std::map<std::string, Target> targets = {
      {"huffman", FuzzHuffman},
      {"lzw", FuzzLzw},
      {"packed-lzw", FuzzPackedLzw},
      {"piece", FuzzPiece},
      {"trie", FuzzTrie},
      {"block", FuzzBlock},
      {"segment", FuzzSegment},
      {"log", FuzzLog},
      {"manifest", FuzzManifest},
      {"backup", FuzzBackup},
      {"regex", FuzzRegex},
      {"glob", FuzzGlob},
      {"fuzzy", FuzzFuzzy},
      {"ranking", FuzzRanking},
      {"api", FuzzApi},
      {"compressed", FuzzCompressedFile},
      {"shell", FuzzShellLine},
      {"commits", FuzzCommitLines},
      {"detect", records(std::nullopt)},
      {"json", records(cli::Format::kJson)},
      {"words", records(cli::Format::kWords)},
      {"tsv", records(cli::Format::kTsv)},
      {"csv", records(cli::Format::kCsv)},
      {"jsonl", records(cli::Format::kJsonl)},
      {"lines", records(cli::Format::kLines)},
      {"ldb", records(cli::Format::kLdb)},
      {"mdb", records(cli::Format::kMdb)}};
  const char* const name = std::getenv("COPPICE_FUZZ_TARGET");
  if (name != nullptr && targets.contains(name)) return targets.at(name);
  for (const auto& target : targets) std::cout << target.first << "\n";
  std::cout.flush();
  std::_Exit(name == nullptr ? 0 : 2);
}

}  // namespace
}  // namespace coppice::fuzz

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  static const auto& target =
      *new coppice::fuzz::Target(coppice::fuzz::ChooseTarget());
  target({reinterpret_cast<const char*>(data), size});
  return 0;
}
