// From each kind of pattern to its machine and shortcut.

#ifndef COPPICE_ENGINE_SEARCH_COMPILE_H_
#define COPPICE_ENGINE_SEARCH_COMPILE_H_

#include <memory>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "coppice/pattern.h"

namespace coppice::engine {

using Compiled = absl::StatusOr<std::shared_ptr<const CompiledPattern>>;

Compiled CompileGlob(std::string_view glob, const PatternOptions& options);
Compiled CompileRegex(std::string_view regex, const PatternOptions& options);
Compiled CompileFuzzy(std::string_view text, int max_edits,
                      const PatternOptions& options);
Compiled CompileSubstrings(std::vector<std::string_view> needles,
                           const SubstringOptions& options);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_COMPILE_H_
