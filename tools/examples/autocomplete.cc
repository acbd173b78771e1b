// A search box that learns from what is picked.
//
//   autocomplete STORE TYPED           suggests keys; with "" the most popular
//   autocomplete STORE TYPED NUMBER    also picks one, which then ranks higher
//
// STORE's keys are names, and its values are counters.

#include <coppice/db.h>

#include <cstdlib>
#include <iostream>
#include <string>

namespace {

constexpr size_t kSuggestions = 5;

absl::Status Complete(coppice::DB& names, const std::string& typed,
                      size_t picked) {
  const auto suggestions = names.Suggest(typed, kSuggestions);
  if (!suggestions.ok()) return suggestions.status();
  for (const coppice::Neighbor& name : *suggestions)
    std::cout << name.key << "\n";
  if (picked == 0) return absl::OkStatus();
  if (picked > suggestions->size())
    return absl::InvalidArgumentError("there are not so many suggestions");
  const auto count = names.Increment((*suggestions)[picked - 1].key, 1);
  if (!count.ok()) return count.status();

  const auto favourite = names.Top(1);
  if (!favourite.ok()) return favourite.status();
  for (const auto& [name, picks] : *favourite)
    std::cout << "The most popular is " << name << ", with " << picks << "\n";
  return absl::OkStatus();
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 3 && argc != 4) {
    std::cerr << "usage: autocomplete STORE TYPED [NUMBER]\n";
    return 2;
  }
  const size_t picked = argc == 4 ? std::strtoul(argv[3], nullptr, 10) : 0;
  const auto db = coppice::DB::Open(
      argv[1], {.create_if_missing = false, .read_only = picked == 0});
  const absl::Status status =
      db.ok() ? Complete(**db, argv[2], picked) : db.status();
  if (!status.ok()) std::cerr << status << "\n";
  return status.ok() ? 0 : 1;
}
