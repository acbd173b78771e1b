// A queue in which no job is lost and none is done twice, however many threads
// take from it and whenever the process dies.
//
//   job_queue STORE JOB...     adds the jobs, and works off all that are
//   waiting

#include <coppice/db.h>

#include <future>
#include <iostream>
#include <span>
#include <string>

namespace {

absl::Status Add(coppice::DB& db, std::span<char*> jobs) {
  for (const char* job : jobs) {
    const absl::StatusOr<int64_t> number = db.Increment("last-number", 1);
    if (!number.ok()) return number.status();
    // The zeros make the keys sort as the numbers do.
    std::string digits = std::to_string(*number);
    digits.insert(0, 19 - digits.size(), '0');
    absl::Status added = db.Put("waiting/" + digits, job);
    if (!added.ok()) return added;
  }
  return absl::OkStatus();
}

// Taking a job and storing its result are one step. If two workers take the
// same job, one of them aborts, and Transact() has it try the next.
absl::Status Work(coppice::DB& db) {
  for (bool idle = false; !idle;) {
    absl::Status done = db.Transact([&idle](coppice::Transaction& txn) {
      const coppice::Cursor head = txn.Scan({.prefix = "waiting/"});
      idle = !head.Valid();
      if (idle) return head.status();
      txn.Put("done/" + std::string(head.value()),
              std::to_string(head.value().size()));
      txn.Delete(head.key());
      return head.status();
    });
    if (!done.ok()) return done;
  }
  return absl::OkStatus();
}

absl::Status Run(const char* store, std::span<char*> jobs) {
  const auto opened = coppice::DB::Open(store);
  if (!opened.ok()) return opened.status();
  coppice::DB& db = **opened;
  if (absl::Status added = Add(db, jobs); !added.ok()) return added;

  auto other_worker =
      std::async(std::launch::async, [&db] { return Work(db); });
  absl::Status status = Work(db);
  status.Update(other_worker.get());

  coppice::Cursor results = db.Scan({.prefix = "done/"});
  for (const auto& [key, value] : results.Items())
    std::cout << key << ": " << value << " bytes\n";
  status.Update(results.status());
  status.Update(db.Close());
  return status;
}

}  // namespace

int main(int argc, char** argv) {
  if (argc < 2) {
    std::cerr << "usage: job_queue STORE JOB...\n";
    return 2;
  }
  const absl::Status status = Run(argv[1], {argv + 2, argv + argc});
  if (!status.ok()) std::cerr << status << "\n";
  return status.ok() ? 0 : 1;
}
