#include <dlfcn.h>
#include <cstddef>
#include <cstdlib>
#include <memory>
#include <vector>
#include "tools/bench/engines/searcher.h"

namespace coppice::bench {
namespace {

// These types follow tools/bench/fst/driver.rs.
struct DriverBytes {
  const char* data;
  size_t size;
};
using DriverVisit = void(void* context, DriverBytes key);
using DriverBuild = void*(const DriverBytes* keys, size_t count);
using DriverFree = void(void* set);
using DriverFind = void(const void* set, DriverBytes pattern, int edits,
                        DriverVisit* visit, void* context);

template <typename Function>
Function* FromDriver(const char* name) {
  // NOLINTNEXTLINE(concurrency-mt-unsafe): nothing sets the environment.
  const char* const path = std::getenv("COPPICE_FST_DRIVER");
  void* const library = path == nullptr ? nullptr : dlopen(path, RTLD_NOW);
  void* const function = library == nullptr ? nullptr : dlsym(library, name);
  if (function == nullptr)
    Die("fst needs its driver: run tools/dev searchbench");
  return reinterpret_cast<Function*>(function);
}

class FstSearcher final : public Searcher {
 public:
  explicit FstSearcher(const Dataset& data) {
    std::vector<DriverBytes> keys;
    for (const Record& record : data.Sorted())
      keys.push_back({record.key.data(), record.key.size()});
    set_.reset(FromDriver<DriverBuild>("fst_build")(keys.data(), keys.size()));
  }

  void Find(const Search& search, KeyVisitor visit) override {
    find_(
        set_.get(), {search.text.data(), search.text.size()}, search.edits,
        [](void* context, DriverBytes key) {
          (*static_cast<KeyVisitor*>(context))({key.data, key.size});
        },
        &visit);
  }

 private:
  DriverFind* const find_ = FromDriver<DriverFind>("fst_find");
  std::unique_ptr<void, DriverFree*> set_{nullptr,
                                          FromDriver<DriverFree>("fst_free")};
};

}  // namespace

std::unique_ptr<Searcher> BuildFst(const Dataset& data) {
  return std::make_unique<FstSearcher>(data);
}

}  // namespace coppice::bench
