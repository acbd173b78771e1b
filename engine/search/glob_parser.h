#ifndef COPPICE_ENGINE_SEARCH_GLOB_PARSER_H_
#define COPPICE_ENGINE_SEARCH_GLOB_PARSER_H_

#include "absl/status/statusor.h"
#include "coppice/pattern.h"
#include "engine/search/pattern_text.h"
#include "engine/search/program.h"

namespace coppice::engine {

absl::StatusOr<Program> ParseGlob(PatternText text,
                                  const PatternOptions& options);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_GLOB_PARSER_H_
