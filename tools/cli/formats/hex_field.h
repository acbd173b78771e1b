#ifndef COPPICE_TOOLS_CLI_FORMATS_HEX_FIELD_H_
#define COPPICE_TOOLS_CLI_FORMATS_HEX_FIELD_H_

#include <cstddef>
#include <string>

#include "tools/cli/text/escape.h"
#include "tools/cli/text/text_input.h"

namespace coppice::cli {

// Replaces `out` with the bytes of the hex digits that come next. Returns false
// if they decode to more than `max_bytes`.
inline bool TakeHexField(TextInput& input, size_t max_bytes, std::string& out) {
  out.clear();
  for (int byte = HexPair(input.Peek(2)); byte >= 0;
       byte = HexPair(input.Peek(2))) {
    if (out.size() == max_bytes) return false;
    out.push_back(static_cast<char>(byte));
    input.Skip(2);
  }
  return true;
}

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_HEX_FIELD_H_
