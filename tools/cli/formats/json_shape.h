#ifndef COPPICE_TOOLS_CLI_FORMATS_JSON_SHAPE_H_
#define COPPICE_TOOLS_CLI_FORMATS_JSON_SHAPE_H_

#include "tools/cli/formats/json_parser.h"

namespace coppice::cli {

// A JSON Pointer (RFC 6901) to the array or object that holds the records, or
// nothing if they follow each other at the top.
using JsonShape = std::optional<std::string>;

// Returns the names along a pointer's way, or none if it is no pointer.
std::vector<std::string> SplitJsonPointer(const std::string& pointer);

// Returns whether a field of this name would hold the key, perhaps in base64.
bool NamesKey(const std::string& name, const std::string& key);

// Works out from the tokens of a text where its records may be.
class JsonOutline {
 public:
  // The text starts where `input` stands now.
  JsonOutline(TextInput& input, const ReadOptions& options);

  void Note(const JsonToken& token);

  // Returns the shapes that fit the tokens so far; there is at least one.
  std::set<JsonShape> Shapes() const;
  // Refuses the text, with an option for each reading, if another shape fits.
  absl::Status Confirm(const JsonShape& shape) const;

  uint64_t values() const { return values_; }
  uint64_t members() const { return members_; }

 private:
  const TextInput& input_;
  const uint64_t line_ = input_.line();
  const std::string start_;
  const bool has_keys_;
  std::string key_ = "key";  // Of a pointer, it is the first name.
  uint64_t values_ = 0;
  JsonToken top_;

  // The rest are of the first value's members.
  uint64_t members_ = 0;
  JsonToken member_;  // The latest.
  bool is_complete_ = false;
  bool has_key_ = false;
  bool has_only_fields_of_dump_ = true;
  bool has_only_objects_ = true;
  bool has_object_with_key_ = false;
  std::set<JsonShape> tables_;  // These are arrays of objects or arrays.
  std::set<JsonShape> tables_with_key_;
};

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_JSON_SHAPE_H_
