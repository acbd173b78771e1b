// Names in many scripts, composed and not, whose letters often coincide once
// case and accents are ignored.

#ifndef COPPICE_TESTS_SUPPORT_NAMES_H_
#define COPPICE_TESTS_SUPPORT_NAMES_H_

#include <string>

#include "tests/support/random.h"

namespace coppice::test {

inline std::string DrawNameLetter(Random& random) {
  if (!random.OneIn(3)) return random.Pick({"a", "e", "s", "i", "d", "S", "I"});
  return random.Pick({"é",
                      "É",
                      "e\u0301",
                      "ß",
                      "æ",
                      "ł",
                      "7",  // Western.
                      "ı",
                      "İ",
                      "ş",  // Turkish.
                      "ệ",
                      "e\u0323\u0302",
                      "đ",  // Vietnamese.
                      "ά",
                      "α",
                      "Σ",
                      "ς",  // Greek.
                      "й",
                      "Й",
                      "и",
                      "и\u0306",  // Cyrillic.
                      "は",
                      "ば",
                      "は\u309A",
                      "\u3099",
                      "日",  // Japanese.
                      "한",
                      "하",
                      "\u1112\u1161",
                      "\u11AB"});  // Korean.
}

inline std::string DrawName(Random& random, size_t most_letters,
                            bool is_valid) {
  std::string name;
  for (size_t left = 1 + random.Below(most_letters); left > 0; --left) {
    if (!random.OneIn(6)) {
      name += DrawNameLetter(random);
    } else if (is_valid || !random.OneIn(4)) {
      name += random.Pick({" ", " ", "-", "_", "、"});
    } else {
      name += random.Pick({"\xFF", "\xC3", "\xE3\x81", "\xFE\x80"});
    }
  }
  return name;
}

}  // namespace coppice::test

#endif  // COPPICE_TESTS_SUPPORT_NAMES_H_
