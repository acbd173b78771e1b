#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>

#include "tools/python/native/bindings.h"

namespace coppice::python {
namespace {

namespace py = pybind11;

using BackupNumber = std::optional<uint64_t>;

// Runs `work` without the GIL, and gives it a callback that calls `progress`
// unless that is None. What that raises ends the work.
template <typename Work>
auto WithProgress(const py::object& progress, Work work) {
  PyThreadState* const thread = PyThreadState_Get();
  const ProgressCallback callback = [&](uint64_t done, uint64_t total) {
    if (!progress.is_none())
      WithGil(thread, [&] { Drop(CallPython(progress, done, total)); });
  };
  return WithoutGil([&] { return work(callback); });
}

py::list ListBackupsAsTuples(const std::string& dir) {
  py::list tuples;
  for (const BackupInfo& backup :
       WithoutGil([&] { return ListBackups(dir); })) {
    tuples.append(py::make_tuple(
        backup.number, backup.time.time_since_epoch().count(), backup.segments,
        backup.size_bytes, py::bytes(std::string(backup.status.message()))));
  }
  return tuples;
}

// Damage is in the report, and only other errors are raised.
py::tuple VerifyAsTuple(const std::string& dir, const py::object& progress) {
  VerifyReport report;
  WithProgress(progress, [&](const auto& callback) {
    const absl::Status verified = Verify(dir, &report, callback);
    const bool is_reported =
        absl::IsDataLoss(verified) && !report.problems.empty();
    return is_reported ? absl::OkStatus() : verified;
  });
  py::list problems;
  for (const absl::Status& problem : report.problems)
    problems.append(py::bytes(std::string(problem.message())));
  return py::make_tuple(problems, report.segments, report.logs,
                        report.checked_bytes, report.dropped_log_bytes,
                        report.dropped_log_records);
}

py::tuple RepairAsTuple(const std::string& dir, const py::object& progress) {
  const RepairReport report = WithProgress(
      progress, [&](const auto& callback) { return Repair(dir, callback); });
  py::list notes;
  for (const std::string& note : report.notes) notes.append(py::bytes(note));
  return py::make_tuple(report.repaired, py::bytes(report.set_aside.native()),
                        notes, report.older_values_may_show);
}

}  // namespace

void BindMaintenance(py::module_& module) {
  module.def("verify", &VerifyAsTuple);
  module.def("repair", &RepairAsTuple);
  module.def("destroy", [](const std::string& dir) {
    WithoutGil([&] { return Destroy(dir); });
  });
  module.def("destroy_if_empty", [](const std::string& dir) {
    return WithoutGil([&] { return DestroyIfEmpty(dir); });
  });
  module.def("backup",
             [](DB& db, const std::string& dir, const py::object& progress) {
               return WithProgress(progress, [&](const auto& callback) {
                 return db.Backup(dir, callback);
               });
             });
  module.def("list_backups", &ListBackupsAsTuples);
  module.def("restore", [](const std::string& dir, const std::string& target,
                           BackupNumber number, const py::object& progress) {
    WithProgress(progress, [&](const auto& callback) {
      return Restore(dir, target, number, callback);
    });
  });
  module.def("verify_backups", [](const std::string& dir, BackupNumber number,
                                  const py::object& progress) {
    WithProgress(progress, [&](const auto& callback) {
      return VerifyBackups(dir, number, callback);
    });
  });
  module.def("prune_backups", [](const std::string& dir, size_t keep) {
    WithoutGil([&] { return PruneBackups(dir, keep); });
  });
}

}  // namespace coppice::python
