// Batches and transactions.

#include <cstdint>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "tools/python/native/bindings.h"

namespace coppice::python {
namespace {

namespace py = pybind11;

using Change = absl::FunctionRef<void(const Changes&)>;

// One keyspace of a batch. The GIL keeps threads apart.
struct BatchPart {
  // This is checked here, with the GIL held until the change is in, so that no
  // change can slip in after another thread's commit and be lost.
  WriteBatch& Unwritten() const {
    if (!*batch) Unwrap(absl::FailedPreconditionError("the batch has ended"));
    return **batch;
  }

  void Add(Change change) const {
    keyspace ? change(Unwritten().In(*keyspace)) : change(Unwritten());
  }

  void Write(DB& db, bool sync) const {
    const WriteBatch taken = std::move(Unwritten());
    batch->reset();
    WithoutGil([&] { return db.Write(taken, {sync}); });
  }

  std::shared_ptr<std::optional<WriteBatch>> batch =
      std::make_shared<std::optional<WriteBatch>>(std::in_place);
  std::optional<Keyspace> keyspace = {};
};

// A transaction, and the lock that its parts and cursors share.
struct SharedTransaction : TransactionLock {
  explicit SharedTransaction(Transaction begun)
      : transaction(std::move(begun)) {}

  // Ends all use of it from Python, and returns it.
  Transaction Take() {
    const std::lock_guard held(mutex);
    ended = true;
    return std::move(transaction);
  }

  Transaction transaction;
};

// One keyspace of a transaction.
struct TransactionPart {
  static TransactionPart Of(Transaction begun) {
    auto scope = std::make_shared<TransactionScope>(
        static_cast<const TransactionScope&>(begun));
    return {std::make_shared<SharedTransaction>(std::move(begun)),
            std::move(scope)};
  }

  void Add(Change change) const {
    WithLock(shared, [&] {
      change(*scope);
      return absl::OkStatus();
    });
  }

  TransactionPart In(const Keyspace& keyspace) const {
    return WithLock(shared, [&] {
      return absl::StatusOr<TransactionPart>(
          {shared, std::make_shared<TransactionScope>(
                       shared->transaction.In(keyspace))});
    });
  }

  void Commit(bool sync) const {
    WithLock(shared, [&] {
      shared->ended = true;
      return shared->transaction.Commit({sync});
    });
  }

  void RollBack() const {
    WithoutGil([&] {
      return shared->Run([&] {
        shared->Take();
        return absl::OkStatus();
      });
    });
  }

  std::shared_ptr<SharedTransaction> shared;
  std::shared_ptr<TransactionScope> scope;
};

// `body` returns True to commit, False to try again, or None if it has rolled
// back.
void Transact(DB& db, const py::function& body, bool sync, int max_attempts) {
  PyThreadState* const thread = PyThreadState_Get();
  bool rolled_back = false;
  const auto attempt = [&](Transaction& transaction) {
    Transaction* const lent = &transaction;
    const TransactionPart part = TransactionPart::Of(std::move(*lent));
    const absl::Cleanup take_back = [&part, lent] {
      *lent = part.shared->Take();
    };
    const auto commits = WithGil(thread, [&] {
      return CallPython(body, part).cast<std::optional<bool>>();
    });
    rolled_back = !commits;
    if (rolled_back) return absl::CancelledError();
    return *commits ? absl::OkStatus()
                    : absl::AbortedError(
                          "the transaction's function met a conflict");
  };
  WithoutGil([&] {
    const absl::Status status = db.Transact(attempt, {sync}, max_attempts);
    return rolled_back && absl::IsCancelled(status) ? absl::OkStatus() : status;
  });
}

template <typename Part>
py::class_<Part> BindPart(py::module_& module, const char* name) {
  return py::class_<Part>(module, name)
      .def("put",
           [](const Part& part, py::handle key, py::handle value,
              const ExpiryArgument& expiry) {
             const Bytes key_bytes(key);
             const Bytes value_bytes(value);
             part.Add([&](const Changes& target) {
               target.PutExpiring(key_bytes.view(), value_bytes.view(),
                                  ToExpiry(expiry));
             });
           })
      .def("delete",
           [](const Part& part, py::handle key) {
             const Bytes key_bytes(key);
             part.Add([&](const Changes& target) {
               target.Delete(key_bytes.view());
             });
           })
      .def("delete_range",
           [](const Part& part, py::handle start, py::handle stop) {
             const Bytes from(start);
             std::optional<std::string> to;
             if (!stop.is_none()) to = Bytes(stop).view();
             part.Add([&](const Changes& target) {
               target.DeleteRange(from.view(), to);
             });
           })
      .def("delete_prefix", [](const Part& part, py::handle prefix) {
        const Bytes prefix_bytes(prefix);
        part.Add([&](const Changes& target) {
          target.DeletePrefix(prefix_bytes.view());
        });
      });
}

}  // namespace

void BindChanges(py::module_& module) {
  BindPart<BatchPart>(module, "Batch")
      .def(py::init<>())
      .def("within",
           [](const BatchPart& part, const Keyspace& keyspace) {
             return BatchPart{part.batch, keyspace};
           })
      .def("count",
           [](const BatchPart& part) { return part.Unwritten().count(); })
      .def("size_bytes",
           [](const BatchPart& part) { return part.Unwritten().size_bytes(); })
      .def("write", &BatchPart::Write);

  BindPart<TransactionPart>(module, "Transaction")
      .def(py::init(
          [](DB& db) { return TransactionPart::Of(Unwrap(db.Begin())); }))
      .def("reader",
           [](const TransactionPart& part) {
             return SharedReader{part.scope, part.shared};
           })
      .def("increment",
           [](const TransactionPart& part, py::handle key, int64_t delta,
              const ExpiryArgument& if_new) {
             const Bytes key_bytes(key);
             return WithLock(part.shared, [&] {
               return part.scope->Increment(key_bytes.view(), delta,
                                            ToExpiry(if_new));
             });
           })
      .def("append",
           [](const TransactionPart& part, py::handle key, py::handle suffix,
              const ExpiryArgument& if_new) {
             const Bytes key_bytes(key);
             const Bytes suffix_bytes(suffix);
             WithLock(part.shared, [&] {
               return part.scope->Append(key_bytes.view(), suffix_bytes.view(),
                                         ToExpiry(if_new));
             });
           })
      .def("set_expiry",
           [](const TransactionPart& part, py::handle key,
              const ExpiryArgument& expiry) {
             const Bytes key_bytes(key);
             return WithLock(part.shared, [&] {
               return part.scope->SetExpiry(key_bytes.view(), ToExpiry(expiry));
             });
           })
      .def("within", &TransactionPart::In)
      .def("commit", &TransactionPart::Commit)
      .def("rollback", &TransactionPart::RollBack);
  module.def("transact", &Transact);
}

}  // namespace coppice::python
