#ifndef COPPICE_TESTS_SUPPORT_QUESTION_H_
#define COPPICE_TESTS_SUPPORT_QUESTION_H_

#include <cstddef>
#include <cstdint>
#include <functional>
#include <string>
#include <vector>
#include "tests/support/contents.h"
#include "tests/support/random.h"

namespace coppice::test {

// A read of any kind, which can be put both to a store and to a model of it.
// Answers are text, so that all kinds compare alike.
class Question {
 public:
  static Question Draw(Random& random,
                       const std::function<std::string()>& draw_key);

  // Returns what a call asks that changes `key` in place.
  static std::vector<Question> ValueAndDeadlineOf(const std::string& key);

  // Returns whether the answer depends on keys that the call does not name.
  bool is_about_ranges() const { return kind_ >= kLongestPrefixOf; }

  std::string Ask(const Reader& reader) const;
  std::string Ask(const Table& table) const;

 private:
  enum Kind : uint8_t {
    kGet,
    kContains,
    kExpiryOf,
    kPartOfValue,
    kMultiGet,
    kLongestPrefixOf,
    kCount,
    kScan,
    kNearest,
    kTop,
    kSuggest,
    kKinds
  };

  std::string ScanOf(const Reader& reader) const;
  std::string NearestIn(const Table& table) const;

  // Returns the query's matches in its order, each as an answer shows it.
  std::vector<std::string> MatchesIn(const Table& table) const;

  Kind kind_ = kGet;
  Keys keys_;
  Query query_;
  size_t limit_ = 0;  // A scan or a ranking stops on this many matches.
  bool with_deadlines_ = false;
};

}  // namespace coppice::test

#endif  // COPPICE_TESTS_SUPPORT_QUESTION_H_
