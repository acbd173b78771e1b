#ifndef COPPICE_TOOLS_BENCH_DATASET_H_
#define COPPICE_TOOLS_BENCH_DATASET_H_

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace coppice::bench {

// Ends the program with a message. A benchmark has no use for a partial result.
[[noreturn]] void Die(const std::string& message);

struct Record {
  std::string_view key;
  std::string_view value;
};

// Records with distinct keys, in random order.
class Dataset {
 public:
  // "incompressible" and "repetitive" are generated, and so are "random-Nm" and
  // "text-Nm", with N million records, and "attachments-Nmb", with N megabytes.
  // "SET-copied-Nmb" and "SET-ciphered-Nmb" repeat the file SET up to that
  // size. Any other name is a TSV file in `corpus_folder`, as make-corpus
  // writes.
  Dataset(const std::string& name, const std::string& corpus_folder);

  static bool IsGenerated(const std::string& name);

  const std::string& name() const { return name_; }
  size_t size() const { return extents_.size(); }
  uint64_t raw_bytes() const { return bytes_.size(); }

  Record operator[](size_t index) const {
    const Extent& extent = extents_[index];
    const char* const key = bytes_.data() + extent.offset;
    return {{key, extent.key_size}, {key + extent.key_size, extent.value_size}};
  }

  // Returns the records in key order.
  std::vector<Record> Sorted() const;

 private:
  struct Extent {
    uint64_t offset;
    uint32_t key_size;
    uint32_t value_size;
  };

  void Add(std::string_view key, std::string_view value);
  void ReadTsv(const std::string& path);
  void GenerateText(size_t count, const std::string& corpus_folder);
  void GenerateAttachments(uint64_t total_bytes);
  void Repeat(uint64_t total_bytes, bool ciphered);
  template <typename MakeValue>
  void Generate(size_t count, MakeValue make_value);

  std::string name_;
  std::string bytes_;
  std::vector<Extent> extents_;
};

}  // namespace coppice::bench

#endif  // COPPICE_TOOLS_BENCH_DATASET_H_
