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

// Adds every character of each member's plain spelling.
CharSet WithPlainSpellings(const CharSet& set);

// Returns the Unicode general category "L", "Lu" and so on, or every character
// for "Any". Returns nullopt for an unknown name.
std::optional<CharSet> GeneralCategory(std::string_view name);

// Returns the POSIX class "alpha", "digit" and so on, or nullopt for an unknown
// name. These classes hold only ASCII.
std::optional<CharSet> PosixClass(std::string_view name);

// Returns the class \d or \s, given its letter. These hold only ASCII.
CharSet PerlClass(char letter);

// Returns the letters, marks and digits. Of bytes, those are ASCII's.
const CharSet& WordCharacters(Encoding encoding);
// Returns the class \w, which has the underscore too.
const CharSet& RegexWordCharacters(Encoding encoding);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_NAMED_SETS_H_
