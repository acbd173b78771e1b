#ifndef COPPICE_TOOLS_BENCH_ENGINES_BUILDS_H_
#define COPPICE_TOOLS_BENCH_ENGINES_BUILDS_H_

#include <string>

namespace coppice::bench {

// Returns an engine's name, its version, and whether it was built with
// assertions, which slow it.
std::string DescribeBuild(const std::string& engine_name);

}  // namespace coppice::bench

#endif  // COPPICE_TOOLS_BENCH_ENGINES_BUILDS_H_
