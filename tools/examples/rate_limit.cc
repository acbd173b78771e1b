// Allows each client three requests a minute, across runs of the program.
//
//   rate_limit STORE CLIENT...     creates STORE if it is missing

#include <coppice/db.h>

#include <chrono>
#include <iostream>
#include <span>

namespace {

constexpr int kAllowed = 3;
constexpr std::chrono::minutes kWindow(1);

absl::Status Admit(const char* store, std::span<char*> clients) {
  const auto db = coppice::DB::Open(store);
  if (!db.ok()) return db.status();
  const auto requests = (*db)->OpenKeyspace("requests");
  if (!requests.ok()) return requests.status();

  for (const char* client : clients) {
    // The first request starts the window. When that ends the counter vanishes,
    // so nothing has to clean up.
    const auto count =
        requests->Increment(client, 1, {}, coppice::Expiry::After(kWindow));
    if (!count.ok()) return count.status();
    std::cout << client << (*count <= kAllowed ? ": allowed\n" : ": refused\n");
  }
  return (*db)->Close();
}

}  // namespace

int main(int argc, char** argv) {
  if (argc < 3) {
    std::cerr << "usage: rate_limit STORE CLIENT...\n";
    return 2;
  }
  const absl::Status status = Admit(argv[1], {argv + 2, argv + argc});
  if (!status.ok()) std::cerr << status << "\n";
  return status.ok() ? 0 : 1;
}
