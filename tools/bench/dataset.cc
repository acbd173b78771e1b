#include "tools/bench/dataset.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <functional>
#include <numeric>
#include <optional>
#include <random>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "tools/cli/formats/records.h"

namespace coppice::bench {
namespace {

// From the `span` byte values that start at `first`.
std::string Noise(std::mt19937_64& random, size_t size, int first, int span) {
  std::string bytes(size, '\0');
  for (char& byte : bytes) byte = static_cast<char>(first + random() % span);
  return bytes;
}

// Returns the number of records for a name like "text-50m", or zero if it is
// not `kind` and such a size.
size_t GeneratedCount(absl::string_view name, absl::string_view kind) {
  size_t millions = 0;
  const bool matches = absl::ConsumePrefix(&name, kind) &&
                       absl::ConsumeSuffix(&name, "m") &&
                       absl::SimpleAtoi(name, &millions) && millions <= 1000;
  return matches ? millions * 1'000'000 : 0;
}

// A name like "attachments-1500mb" or "html-copied-500mb".
struct SizedName {
  std::string original;  // Empty for attachments.
  bool ciphered = false;
  uint64_t bytes = 0;
};

std::optional<SizedName> ParseSizedName(absl::string_view name) {
  const size_t dash = name.rfind('-');
  uint32_t megabytes = 0;
  if (dash == absl::string_view::npos || !absl::ConsumeSuffix(&name, "mb") ||
      !absl::SimpleAtoi(name.substr(dash + 1), &megabytes)) {
    return std::nullopt;
  }
  name = name.substr(0, dash);
  const uint64_t bytes = megabytes * uint64_t{1'000'000};
  if (name == "attachments") return SizedName{"", false, bytes};
  const bool ciphered = absl::ConsumeSuffix(&name, "-ciphered");
  if (!ciphered && !absl::ConsumeSuffix(&name, "-copied")) return std::nullopt;
  return SizedName{std::string(name), ciphered, bytes};
}

// Replaces the ASCII letters by a permutation that depends only on `seed`. So
// the text has the same repeats within itself, but other words.
void Encipher(std::string& text, uint64_t seed) {
  std::array<char, 26> letters = {};
  std::iota(letters.begin(), letters.end(), 0);
  std::shuffle(letters.begin(), letters.end(), std::mt19937_64(seed));
  for (char& byte : text) {
    const char first = byte >= 'a' ? 'a' : 'A';
    if (absl::ascii_isalpha(byte))
      byte = static_cast<char>(first + letters[byte - first]);
  }
}

template <typename T>
T Need(absl::StatusOr<T> result, const std::string& path) {
  if (!result.ok()) Die(absl::StrCat(path, ": ", result.status().message()));
  return *std::move(result);
}

}  // namespace

void Die(const std::string& message) {
  std::fprintf(stderr, "%s\n", message.c_str());
  std::_Exit(1);
}

Dataset::Dataset(const std::string& name, const std::string& corpus_folder)
    : name_(name) {
  if (const size_t count = GeneratedCount(name, "random-"); count > 0) {
    // As db_bench does by default: printable noise that compresses by half.
    Generate(count, [](auto& random) {
      const std::string half = Noise(random, 50, ' ', 95);
      return half + half;
    });
  } else if (const size_t texts = GeneratedCount(name, "text-"); texts > 0) {
    GenerateText(texts, corpus_folder);
  } else if (name == "incompressible") {
    Generate(100'000, [](auto& random) { return Noise(random, 500, 0, 256); });
  } else if (name == "repetitive") {
    // Each value is made of pieces of its own 4 KiB of noise.
    Generate(2'000, [](auto& random) {
      constexpr size_t kValueBytes = 64 << 10;
      const std::string stock = Noise(random, 4096, 0, 256);
      std::string value;
      while (value.size() < kValueBytes) {
        const size_t begin = random() % stock.size();
        value.append(stock, begin, 32 + random() % 992);
      }
      return value.substr(0, kValueBytes);
    });
  } else if (const std::optional<SizedName> sized = ParseSizedName(name);
             !sized) {
    ReadTsv(absl::StrCat(corpus_folder, "/", name, ".tsv"));
  } else if (sized->original.empty()) {
    GenerateAttachments(sized->bytes);
  } else {
    ReadTsv(absl::StrCat(corpus_folder, "/", sized->original, ".tsv"));
    Repeat(sized->bytes, sized->ciphered);
  }
  if (extents_.empty()) Die(name + " has no records");
}

bool Dataset::IsGenerated(const std::string& name) {
  return GeneratedCount(name, "random-") > 0 ||
         GeneratedCount(name, "text-") > 0 || name == "incompressible" ||
         name == "repetitive" || ParseSizedName(name).has_value();
}

void Dataset::Add(std::string_view key, std::string_view value) {
  extents_.push_back({bytes_.size(), static_cast<uint32_t>(key.size()),
                      static_cast<uint32_t>(value.size())});
  bytes_.append(key).append(value);
}

void Dataset::ReadTsv(const std::string& path) {
  cli::TextInput input(Need(cli::ByteSource::Open(path), path), "binary");
  const cli::ReadOptions options = {
      .comment = "", .header = false, .escapes = true};
  cli::Reading reading = {input, options, [this](cli::FileRecord& record) {
                            Add(record.key, record.value);
                            return absl::OkStatus();
                          }};
  const absl::Status read = cli::ReadRecords(reading, cli::Format::kTsv);
  if (!read.ok()) Die(absl::StrCat(path, ": ", read.ToString()));
}

template <typename MakeValue>
void Dataset::Generate(size_t count, MakeValue make_value) {
  std::mt19937_64 random(1);
  std::vector<uint32_t> numbers(count);
  std::iota(numbers.begin(), numbers.end(), 0);
  std::shuffle(numbers.begin(), numbers.end(), random);
  for (const uint32_t number : numbers) {
    Add(absl::StrCat(absl::Dec(number, absl::kZeroPad16)), make_value(random));
    // Growing by doubling would need twice the memory.
    if (size() == 1) {
      bytes_.reserve(count * bytes_.size());
      extents_.reserve(count);
    }
  }
}

// Each value is 100 bytes from a random place in WordNet's definitions and
// examples.
void Dataset::GenerateText(size_t count, const std::string& corpus_folder) {
  constexpr size_t kValueBytes = 100;
  ReadTsv(corpus_folder + "/wordnet.tsv");
  std::string text;
  for (size_t i = 0; i < size(); ++i) {
    const std::string_view value = (*this)[i].value;
    text.append(value.substr(value.find('|') + 1));
  }
  if (text.size() <= kValueBytes) Die("wordnet has too little text");
  bytes_.clear();
  extents_.clear();
  Generate(count, [&text](auto& random) {
    return std::string_view(text).substr(random() % (text.size() - kValueBytes),
                                         kValueBytes);
  });
}

// Noise, in sizes that are log-uniform from 100 KB to 50 MB. The last value is
// cut to fit.
void Dataset::GenerateAttachments(uint64_t total_bytes) {
  std::mt19937_64 random(1);
  std::uniform_real_distribution<double> log_size(std::log(100e3),
                                                  std::log(50e6));
  std::vector<uint64_t> noise;
  for (uint64_t left = total_bytes; left > 0;) {
    const auto size =
        std::min(left, static_cast<uint64_t>(std::exp(log_size(random))));
    noise.resize(size / sizeof(uint64_t) + 1);
    std::generate(noise.begin(), noise.end(), std::ref(random));
    Add(absl::StrCat(absl::Hex(random(), absl::kZeroPad16)),
        {reinterpret_cast<const char*>(noise.data()), size});
    left -= size;
  }
}

// Each key starts with its copy's number, so that the copies of a value lie far
// apart in key order, and never share a block.
void Dataset::Repeat(uint64_t total_bytes, bool ciphered) {
  const Dataset original = *this;
  if (original.raw_bytes() == 0) Die(name_ + " has nothing to repeat");
  std::vector<size_t> numbers;
  for (uint64_t bytes = 0; bytes < total_bytes;) {
    const Record record = original[numbers.size() % original.size()];
    bytes += record.key.size() + record.value.size();
    numbers.push_back(numbers.size());
  }
  std::shuffle(numbers.begin(), numbers.end(), std::mt19937_64(1));
  bytes_.clear();
  extents_.clear();
  for (const size_t number : numbers) {
    const size_t copy = number / original.size();
    const Record record = original[number % original.size()];
    std::string value(record.value);
    if (ciphered && copy > 0) Encipher(value, copy);
    Add(absl::StrCat(copy, "/", std::string(record.key)), value);
  }
}

std::vector<Record> Dataset::Sorted() const {
  std::vector<Record> records(size());
  for (size_t i = 0; i < size(); ++i) records[i] = (*this)[i];
  std::sort(records.begin(), records.end(),
            [](const Record& a, const Record& b) { return a.key < b.key; });
  return records;
}

}  // namespace coppice::bench
