#include "engine/io/uninherited_descriptor.h"

#include <pthread.h>
#include <unistd.h>

#include <mutex>
#include <set>
#include <utility>

#include "format/base/status.h"

namespace coppice::engine {
namespace {

struct AllUninherited {
  static AllUninherited& Get() {
    static auto* const kAll = new AllUninherited();
    [[maybe_unused]] static const int kRegistered =
        pthread_atfork([] { kAll->mutex.lock(); }, [] { kAll->mutex.unlock(); },
                       [] {
                         for (Descriptor* open : kAll->descriptors)
                           close(open->Release());
                         kAll->descriptors.clear();
                         kAll->mutex.unlock();
                       });
    return *kAll;
  }

  std::mutex mutex;  // Held across fork(), which annotations cannot express.
  std::set<Descriptor*> descriptors;
};

}  // namespace

void CloseUninherited::operator()(Descriptor* descriptor) const {
  const std::unique_ptr<Descriptor> owned(descriptor);
  AllUninherited& all = AllUninherited::Get();
  const std::lock_guard lock(all.mutex);
  all.descriptors.erase(descriptor);
}

absl::StatusOr<UninheritedDescriptor> OpenUninherited(
    absl::FunctionRef<absl::StatusOr<Descriptor>()> open) {
  AllUninherited& all = AllUninherited::Get();
  const std::lock_guard lock(all.mutex);
  COPPICE_ASSIGN_OR_RETURN(Descriptor opened, open());
  auto descriptor = std::make_unique<Descriptor>(std::move(opened));
  all.descriptors.insert(descriptor.get());
  return UninheritedDescriptor(descriptor.release());
}

}  // namespace coppice::engine
