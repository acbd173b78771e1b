#ifndef COPPICE_POSITION_H_
#define COPPICE_POSITION_H_

#include <cstdint>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "coppice/export.h"

namespace coppice {
namespace engine {
struct PositionParts;
}  // namespace engine

// Names a store's contents after one commit. Two stores are at the same
// position only if one is a copy or a replica of the other, and has had the
// same commits. The default value is no store's.
class COPPICE_EXPORT Position {
 public:
  // Returns InvalidArgument unless ToString() could have given the text.
  static absl::StatusOr<Position> Parse(std::string_view text);
  // The text has at most 54 letters, digits and hyphens.
  std::string ToString() const;

  bool operator==(const Position&) const = default;

 private:
  friend struct engine::PositionParts;

  uint64_t origin_ = 0;
  uint64_t timeline_ = 0;
  uint64_t number_ = 0;
};

}  // namespace coppice

#endif  // COPPICE_POSITION_H_
