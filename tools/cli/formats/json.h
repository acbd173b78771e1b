// JSON: an object on each line, or an array or object that holds the records.

#ifndef COPPICE_TOOLS_CLI_FORMATS_JSON_H_
#define COPPICE_TOOLS_CLI_FORMATS_JSON_H_

#include <memory>

#include "absl/status/status.h"
#include "format/base/limits.h"
#include "tools/cli/formats/records.h"

namespace coppice::cli {

// These names are long so that no other file has such fields by chance.
inline constexpr char kKeyspaceField[] = "coppice_keyspace";
inline constexpr char kDeadlineField[] = "coppice_expires_ms";
inline constexpr char kBase64Suffix[] = "_base64";

// The longest text of a value holds the largest one in base64.
inline constexpr size_t kMaxJsonValueBytes = format::kMaxValueBytes / 3 * 4 + 8;

// Appends `bytes` in quotes. Those that are not ASCII stay as they are.
void AppendQuotedBytes(std::string& out, std::string_view bytes);
// The same, but returns false and appends nothing if `text` is not UTF-8.
bool AppendJsonString(std::string& out, std::string_view text);

// Appends `"name":"bytes"`, or where those are not text, their base64 under the
// name with kBase64Suffix.
void AppendJsonField(const char* name, std::string_view bytes,
                     EscapeFor escaping, std::string& out);

absl::Status ReadJson(Reading& reading, Format format);
std::unique_ptr<RecordWriter> NewJsonWriter(const WriteContext& context,
                                            bool as_array);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_JSON_H_
