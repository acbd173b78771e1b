#ifndef COPPICE_TESTS_SUPPORT_MODEL_WORKLOAD_H_
#define COPPICE_TESTS_SUPPORT_MODEL_WORKLOAD_H_

#include <functional>

#include "engine/base/settings.h"
#include "tests/support/change.h"

namespace coppice::test {

// Says what a store should hold.
class Oracle {
 public:
  virtual ~Oracle() = default;
  virtual void Apply(const Changes& changes) = 0;
  virtual Records Contents() = 0;
};

class MapOracle final : public Oracle {
 public:
  void Apply(const Changes& changes) override {
    for (const Change& change : changes) change.ApplyTo(records_);
  }
  Records Contents() override { return records_; }

 private:
  Records records_;
};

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

// Takes random steps of every kind on a new store, and throws at the first
// answer that differs from the oracle's.
void RunModelWorkload(const engine::Path& dir, engine::Settings settings,
                      Oracle& oracle, Random& random, int steps);

}  // namespace coppice::test

#endif  // COPPICE_TESTS_SUPPORT_MODEL_WORKLOAD_H_
