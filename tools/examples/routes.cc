// Sends each path to the handler with the longest matching prefix.
//
//   routes STORE PATH...     creates STORE if it is missing

#include <coppice/db.h>

#include <iostream>
#include <span>

namespace {

absl::Status Route(const char* store, std::span<char*> paths) {
  const auto db = coppice::DB::Open(store);
  if (!db.ok()) return db.status();

  coppice::WriteBatch routes;
  routes.Put("/", "home");
  routes.Put("/api/", "api");
  routes.Put("/api/users/", "users");
  routes.Put("/static/", "files");
  if (absl::Status written = (*db)->Write(routes); !written.ok())
    return written;

  for (const char* path : paths) {
    const auto route = (*db)->LongestPrefixOf(path);
    if (!route.ok()) return route.status();
    const std::optional<coppice::Entry>& entry = *route;
    std::cout << path << " -> " << (entry ? entry->value : "no route") << "\n";
  }
  return (*db)->Close();
}

}  // namespace

int main(int argc, char** argv) {
  if (argc < 3) {
    std::cerr << "usage: routes STORE PATH...\n";
    return 2;
  }
  const absl::Status status = Route(argv[1], {argv + 2, argv + argc});
  if (!status.ok()) std::cerr << status << "\n";
  return status.ok() ? 0 : 1;
}
