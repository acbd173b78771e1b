// Compares what a reader says with what it should hold.

#ifndef COPPICE_TESTS_SUPPORT_READ_CHECKS_H_
#define COPPICE_TESTS_SUPPORT_READ_CHECKS_H_

#include <algorithm>
#include <cstddef>
#include <functional>
#include <optional>
#include <string>
#include <utility>
#include <vector>
#include "absl/strings/escaping.h"
#include "tests/support/change.h"

namespace coppice::test {

// Whether a query selects a record, by a judge other than the store.
using Selects = std::function<bool(const std::string&, const std::string&)>;

// Checks a query's scan, count and random moves against `records`. `selects`
// stands for its patterns.
void CheckQuery(const Reader& reader, const Records& records,
                const Query& query, Random& random,
                const Selects& selects = {});

// Adds a random prefix, bounds and direction.
Query WithRandomBounds(Query query, Random& random,
                       const std::function<std::string()>& draw_key);

// Checks Get(), Contains() and LongestPrefixOf().
void CheckPointReads(const Reader& reader, const Records& records,
                     const std::string& key);

std::optional<std::string> ValueIn(const Records& records,
                                   const std::string& key);

// A cursor, and where it should be.
class ShadowedCursor {
 public:
  ShadowedCursor(const Reader& reader, const Records& records,
                 const Query& query, const Selects& selects)
      : cursor_(reader.Scan(query)), reverse_(query.reverse) {
    for (const auto& [key, value] : records) {
      if (key.starts_with(query.prefix) && key >= query.from.value_or("") &&
          (!query.to || key < *query.to) && (!selects || selects(key, value))) {
        matches_.emplace_back(key, value);
      }
    }
    if (reverse_) std::reverse(matches_.begin(), matches_.end());
  }

  size_t count() const { return matches_.size(); }

  void WalkToEnd() {
    for (Check(); at_ < count(); Check()) {
      cursor_.Next();
      ++at_;
    }
  }

  void MoveAtRandom(Random& random) {
    const size_t choice = random.Below(10);
    if (choice < 3) {
      cursor_.Next();
      if (at_ < count()) ++at_;
    } else if (choice < 6) {
      cursor_.Prev();
      if (at_ < count()) --at_;
    } else if (choice == 6) {
      cursor_.SeekToFirst();
      at_ = 0;
    } else if (choice == 7) {
      cursor_.SeekToLast();
      at_ = count() - 1;
    } else {
      Seek(choice == 8 || count() == 0 ? RandomKey(random)
                                       : matches_[random.Below(count())].first);
    }
    Check();
  }

 private:
  void Seek(const std::string& key) {
    cursor_.Seek(key);
    at_ = std::find_if(matches_.begin(), matches_.end(),
                       [&](const auto& match) {
                         return reverse_ ? match.first <= key
                                         : match.first >= key;
                       }) -
          matches_.begin();
  }

  void Check() const {
    Must(cursor_.status());
    const bool valid = at_ < count();
    if (cursor_.Valid() == valid &&
        (!valid || (cursor_.key() == matches_[at_].first &&
                    cursor_.value() == matches_[at_].second))) {
      return;
    }
    Require(false,
            "the cursor is on " +
                (cursor_.Valid() ? absl::CHexEscape(std::string(cursor_.key()))
                                 : "nothing") +
                ", and should be on " +
                (valid ? absl::CHexEscape(matches_[at_].first) : "nothing"));
  }

  Cursor cursor_;
  bool reverse_;
  std::vector<std::pair<std::string, std::string>> matches_;
  size_t at_ = 0;  // Past the end if the cursor is invalid.
};

}  // namespace coppice::test

#endif  // COPPICE_TESTS_SUPPORT_READ_CHECKS_H_
