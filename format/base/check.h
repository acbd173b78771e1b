// Debug assertions, for preconditions and invariants.
//
// An assertion states something that only a bug in Coppice can make false.
// Never assert a fact about a caller's input or about bytes read from a file,
// even after their checksum has passed: a checksum can be forged, and the
// fuzzers do forge them. Return an error for those instead.

#ifndef COPPICE_FORMAT_BASE_CHECK_H_
#define COPPICE_FORMAT_BASE_CHECK_H_

#include <cstdio>
#include <cstdlib>

namespace coppice::format {

// Whether assertions are on. Use it to guard a check that needs more than one
// expression. COPPICE_DEBUG_CHECKS must be the same for a whole build.
#ifdef COPPICE_DEBUG_CHECKS
inline constexpr bool kDebugChecks = true;
#else
inline constexpr bool kDebugChecks = false;
#endif

// Reports a failed assertion and aborts. Only COPPICE_DCHECK calls this.
[[noreturn, gnu::cold, gnu::noinline]] inline void CheckFailed(
    const char* file, int line, const char* condition) {
  std::fprintf(stderr, "%s:%d: check failed: %s\n", file, line, condition);
  std::abort();
}

}  // namespace coppice::format

// If assertions are on and the condition is false, prints the file, the line
// and the condition, and aborts. If they are off, the condition is compiled but
// not evaluated, so it must have no side effects. Works in constexpr functions.
#define COPPICE_DCHECK(...)                                             \
  do {                                                                  \
    if (::coppice::format::kDebugChecks && !(__VA_ARGS__)) {            \
      ::coppice::format::CheckFailed(__FILE__, __LINE__, #__VA_ARGS__); \
    }                                                                   \
  } while (false)

#endif  // COPPICE_FORMAT_BASE_CHECK_H_
