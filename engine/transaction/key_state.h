#ifndef COPPICE_ENGINE_TRANSACTION_KEY_STATE_H_
#define COPPICE_ENGINE_TRANSACTION_KEY_STATE_H_

#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "engine/read/reads.h"
#include "engine/version/view.h"
#include "format/base/deadline.h"
#include "format/base/status.h"

namespace coppice::engine {

// What a view has for one key.
struct KeyState {
  // Leaves the value empty unless it is asked for.
  static absl::StatusOr<KeyState> Of(const PinnedView& pinned,
                                     std::string_view key, bool with_value) {
    KeyState state;
    COPPICE_ASSIGN_OR_RETURN(
        state.present,
        PointLookup(pinned, key, with_value ? &state.value : nullptr,
                    &state.deadline));
    return state;
  }

  // Returns whether a read cannot tell the two apart.
  bool LooksLike(const KeyState& other, bool with_deadline) const {
    return present == other.present && value == other.value &&
           (!with_deadline || deadline == other.deadline);
  }

  bool present = false;
  std::string value;
  format::UnixMillis deadline = format::kNever;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_TRANSACTION_KEY_STATE_H_
