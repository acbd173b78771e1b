#ifndef COPPICE_ENGINE_SEARCH_COMPILED_PATTERN_H_
#define COPPICE_ENGINE_SEARCH_COMPILED_PATTERN_H_

#include <array>
#include <atomic>
#include <memory>
#include <optional>
#include <string_view>
#include <utility>

#include "engine/search/lazy_dfa.h"
#include "engine/search/machine.h"
#include "engine/search/substring/needle.h"
#include "engine/search/substring/rabin_karp.h"

namespace coppice::engine {

// Substring searches that can answer for a pattern's machine, and sooner.
struct Shortcut {
  // Nothing matches without it.
  std::optional<Needle> needle = {};
  // Nothing matches without one of them.
  std::optional<RabinKarp> needles = {};
  // And everything with it, or with one of them, does match.
  bool sufficient = false;
};

// What is behind a public Pattern. Thread-safe.
class CompiledPattern {
 public:
  CompiledPattern(std::unique_ptr<const Machine> machine, Shortcut shortcut)
      : machine_(std::move(machine)), shortcut_(std::move(shortcut)) {}
  ~CompiledPattern();

  const Machine& machine() const { return *machine_; }
  const Shortcut& shortcut() const { return shortcut_; }

  // What one use of the pattern has learnt is kept for the next.
  std::unique_ptr<LazyDfa> BorrowDfa() const;
  void ReturnDfa(std::unique_ptr<LazyDfa> dfa) const;

 private:
  const std::unique_ptr<const Machine> machine_;
  const Shortcut shortcut_;
  // Owned. Without a lock, a pattern stays usable in a forked child.
  mutable std::array<std::atomic<LazyDfa*>, 8> idle_ = {};
};

// One thread's use of a pattern.
class Matcher {
 public:
  explicit Matcher(std::shared_ptr<const CompiledPattern> pattern)
      : pattern_(std::move(pattern)) {}
  Matcher(const Matcher&) = delete;
  Matcher& operator=(const Matcher&) = delete;
  ~Matcher();

  bool Matches(std::string_view subject);

  // Whether Matches() is a substring search, which no prefix can rule out.
  bool is_substring() const { return pattern_->shortcut().sufficient; }

  LazyDfa& dfa();

 private:
  const std::shared_ptr<const CompiledPattern> pattern_;
  std::unique_ptr<LazyDfa> dfa_;  // Null until it is needed.
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_COMPILED_PATTERN_H_
