#ifndef COPPICE_ENGINE_API_CHANGE_H_
#define COPPICE_ENGINE_API_CHANGE_H_

#include <optional>

#include "coppice/expiry.h"
#include "format/operation.h"

namespace coppice::engine {

// What a call of the public Changes hands to its batch or transaction.
struct Change {
  format::Operation operation;        // It has no deadline yet.
  std::optional<Expiry> expiry = {};  // Only a put may have one.
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_API_CHANGE_H_
