// What it costs to measure one tenant of many, and to erase it.

#include <filesystem>
#include <string>

#include "absl/strings/str_cat.h"
#include "coppice/db.h"
#include "tools/bench/trial.h"

namespace coppice::bench {
namespace {

constexpr size_t kTenants = 200;

std::string TenantPrefix(size_t number) {
  return absl::StrCat("tenant/", number % kTenants, "/");
}

// The tenants take turns, so every flush holds some records of each.
void WriteTenants(const Dataset& data, DB& db) {
  constexpr size_t kBatchBytes = 100'000;
  WriteBatch batch;
  for (size_t i = 0; i < data.size(); ++i) {
    batch.Put(absl::StrCat(TenantPrefix(i), std::string(data[i].key)),
              data[i].value);
    if (batch.size_bytes() < kBatchBytes && i + 1 < data.size()) continue;
    Check(db.Write(batch));
    batch.Clear();
  }
  Check(db.WaitForCompactions());
}

void PurgeTenant(const Trial& trial, DB& db, size_t tenant,
                 const std::string& state) {
  const std::string prefix = TenantPrefix(tenant);
  const auto store_bytes = static_cast<double>(trial.DiskBytes());
  trial.Add(state + ": the store, MB", store_bytes / 1e6);
  trial.Time(state + ": ApproximateSize of a tenant", 1, [&] {
    Checked(db.ApproximateSize({.prefix = prefix}));
    return uint64_t{0};
  });

  WriteBatch erasure;
  erasure.DeletePrefix(prefix);
  const double written_before = BytesWritten();
  trial.Add(state + ": delete and purge, until settled, s", Seconds([&] {
              Check(db.Write(erasure));
              Check(db.Purge({.prefix = prefix}));
              Check(db.WaitForCompactions());
            }));
  trial.Add(state + ": written by that, % of the store",
            100 * (BytesWritten() - written_before) / store_bytes);
}

}  // namespace

void MeasurePurge(const Trial& trial) {
  std::filesystem::remove_all(trial.folder);
  const auto db = Checked(DB::Open(trial.folder));
  WriteTenants(trial.data, *db);
  PurgeTenant(trial, *db, 42, "As written");
  PurgeTenant(trial, *db, 143, "A second tenant");
  Check(db->Compact());
  PurgeTenant(trial, *db, 77, "Compacted");
}

}  // namespace coppice::bench
