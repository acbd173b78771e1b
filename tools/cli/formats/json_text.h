#ifndef COPPICE_TOOLS_CLI_FORMATS_JSON_TEXT_H_
#define COPPICE_TOOLS_CLI_FORMATS_JSON_TEXT_H_

#include <string>
#include <string_view>

namespace coppice::cli {

// Appends `bytes` in quotes. Those that are not ASCII stay as they are.
void AppendQuotedBytes(std::string& out, std::string_view bytes);

// The same, but returns false and appends nothing if `text` is not UTF-8.
bool AppendJsonString(std::string& out, std::string_view text);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_JSON_TEXT_H_
