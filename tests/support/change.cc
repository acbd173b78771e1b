#include "tests/support/change.h"

#include <algorithm>

#include "absl/status/status.h"

namespace coppice::test {
namespace {

absl::Status WriteAlone(DB& db, const Change& change, WriteOptions options) {
  if (change.kind == Change::kCreateKeyspace)
    return db.OpenKeyspace(change.keyspace).status();
  if (change.kind == Change::kDropKeyspace)
    return db.DropKeyspace(change.keyspace);
  return InKeyspace(db, change.keyspace, [&](auto& target) {
    if (change.kind == Change::kDelete)
      return target.Delete(change.key, options);
    if (change.deadline == Time::max())
      return target.Put(change.key, change.value, options);
    return target.PutExpiring(change.key, change.value,
                              Expiry::At(change.deadline), options);
  });
}

}  // namespace

absl::Status WriteChanges(DB& db, const Changes& changes,
                          WriteOptions options) {
  if (changes.size() == 1 && changes[0].kind != Change::kDeleteRange &&
      changes[0].kind != Change::kDeletePrefix) {
    return WriteAlone(db, changes[0], options);
  }
  WriteBatch batch;
  for (const Change& change : changes) {
    COPPICE_RETURN_IF_ERROR(AddInKeyspace(change, db, batch));
  }
  return db.Write(batch, options);
}

absl::Status LoadPuts(DB& db, const Changes& puts, const LoadStyle& style) {
  // The changes of the keyspace `own` go through the loader's own calls. Until
  // they are redirected those are the default keyspace's, so it can have none.
  const bool redirects =
      style.redirects && std::ranges::count(puts, "", &Change::keyspace) == 0;
  const std::string own =
      !puts.empty() && (redirects || puts[0].kind == Change::kPut)
          ? puts[0].keyspace
          : "";
  COPPICE_ASSIGN_OR_RETURN(
      BulkLoader loader, InKeyspace(db, redirects ? "" : own, [](auto& target) {
        return target.NewBulkLoader();
      }));
  COPPICE_RETURN_IF_ERROR(loader.SetOnRepeat(style.on_repeat));
  COPPICE_RETURN_IF_ERROR(loader.ExtendSubstringIndex(style.more_index));
  for (const Change& put : puts) {
    const auto add = [&put](auto& target) {
      if (put.kind == Change::kCreateKeyspace) return absl::OkStatus();
      return put.deadline == Time::max()
                 ? target.Add(put.key, put.value)
                 : target.AddExpiring(put.key, put.value,
                                      Expiry::At(put.deadline));
    };
    if (put.keyspace == own) {
      COPPICE_RETURN_IF_ERROR(add(loader));
    } else {
      COPPICE_ASSIGN_OR_RETURN(const LoadScope scope, loader.In(put.keyspace));
      COPPICE_RETURN_IF_ERROR(add(scope));
    }
  }
  if (redirects) COPPICE_RETURN_IF_ERROR(loader.Redirect(own));
  return loader.Commit();
}

}  // namespace coppice::test
