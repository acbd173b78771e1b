// The fields of one JSON record.

#ifndef COPPICE_TOOLS_CLI_FORMATS_JSON_FIELDS_H_
#define COPPICE_TOOLS_CLI_FORMATS_JSON_FIELDS_H_

#include <cstddef>
#include <optional>
#include <span>
#include <string>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "tools/cli/formats/json_scanner.h"
#include "tools/cli/formats/records.h"

namespace coppice::cli {

// Reads the object or array that is next. A field that is one of `keys` is
// refused as soon as it is too long for a key.
absl::Status ReadFields(JsonScanner& scanner, std::span<const std::string> keys,
                        JsonFields& fields);

struct FoundField {
  JsonValue value;
  std::optional<size_t> index =
      {};  // There is none if the field lies within another.
};

// Finds a field by its name, by that with "_base64" after it, which it decodes,
// or by a JSON Pointer. Returns NotFound if there is none. The error names
// `option`.
absl::StatusOr<FoundField> FindField(const JsonFields& fields,
                                     const std::string& name,
                                     const char* option);

// Moves the keyspace and deadline out of an object. One that is null counts as
// missing.
absl::StatusOr<RecordExtras> TakeExtras(JsonFields& fields);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_JSON_FIELDS_H_
