// The sets of characters that Unicode, POSIX and Perl define.

#ifndef COPPICE_ENGINE_SEARCH_NAMED_SETS_H_
#define COPPICE_ENGINE_SEARCH_NAMED_SETS_H_

#include <optional>
#include <string_view>

#include "engine/search/char_set.h"
#include "engine/search/characters.h"

namespace coppice::engine {

// Adds the other cases of each member, by Unicode simple case folding. Of
// bytes, only ASCII letters have cases.
CharSet WithOtherCases(const CharSet& set, Encoding encoding);

// "L", "Lu" and the like, or "Any".
std::optional<CharSet> GeneralCategory(std::string_view name);

// "alpha" and the like. They hold ASCII only.
std::optional<CharSet> PosixClass(std::string_view name);

// Takes 'd', 's' or 'w'. They hold ASCII only.
CharSet PerlClass(char letter);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_NAMED_SETS_H_
