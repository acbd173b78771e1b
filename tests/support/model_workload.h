#ifndef COPPICE_TESTS_SUPPORT_MODEL_WORKLOAD_H_
#define COPPICE_TESTS_SUPPORT_MODEL_WORKLOAD_H_

#include "engine/base/settings.h"
#include "format/base/file_header.h"
#include "tests/support/change.h"

namespace coppice::test {

// Says what a store would hold if nothing expired.
class Oracle {
 public:
  virtual ~Oracle() = default;
  virtual void Apply(const Changes& changes) = 0;
  virtual Tables Contents() = 0;
};

class MapOracle final : public Oracle {
 public:
  void Apply(const Changes& changes) override {
    for (const Change& change : changes) change.ApplyTo(tables_);
  }
  Tables Contents() override { return tables_; }

 private:
  Tables tables_ = EmptyStore();
};

// Takes random steps of every kind on a new store, and throws at the first
// answer that differs from the oracle's. It uses keyspaces and deadlines only
// if `features` has them. With positions, it also feeds a replica, and now and
// then goes through two shared handles.
void RunModelWorkload(const engine::Path& dir, const engine::Settings& settings,
                      format::Features features, Oracle& oracle, Random& random,
                      int steps);

}  // namespace coppice::test

#endif  // COPPICE_TESTS_SUPPORT_MODEL_WORKLOAD_H_
