#ifndef COPPICE_TOOLS_CLI_FORMATS_JSON_SHAPE_H_
#define COPPICE_TOOLS_CLI_FORMATS_JSON_SHAPE_H_

#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "tools/cli/formats/json_scanner.h"
#include "tools/cli/formats/sample.h"

namespace coppice::cli {

// Where a JSON text has its records.
struct JsonShape {
  // The names that lead to the array or object that holds them. Without it,
  // they follow each other at the top.
  std::optional<std::vector<std::string>> path;
  std::string pointer = {};  // It is the same as a JSON Pointer.
  bool is_a_guess = false;
};

absl::StatusOr<JsonShape> DetectJsonShape(const Sample& sample,
                                          const Dialect& dialect,
                                          const ReadOptions& options,
                                          Warnings& warnings);

// Leads a scanner from one record to the next.
class JsonWalk {
 public:
  JsonWalk(JsonScanner& scanner, JsonShape shape)
      : scanner_(scanner), shape_(std::move(shape)) {}

  // Moves to the next record, which the caller must then take. Returns false at
  // the end of the text.
  absl::StatusOr<bool> Next();

  const JsonShape& shape() const { return shape_; }
  // If the records are an object's members, returns the name of this one.
  const std::string* member_name() const {
    return !entered_.empty() && entered_.back().is_object ? &name_ : nullptr;
  }
  // Counts the values that were passed over on the way in and out.
  uint64_t other_values() const { return other_values_; }

 private:
  absl::Status Descend();
  absl::Status Ascend();

  JsonScanner& scanner_;
  const JsonShape shape_;
  bool started_ = false;
  std::vector<JsonScanner::Container> entered_;
  std::string name_;
  uint64_t other_values_ = 0;
};

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_JSON_SHAPE_H_
