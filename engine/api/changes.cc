#include "coppice/changes.h"

#include <optional>
#include <string_view>

#include "engine/api/change.h"
#include "format/base/key_range.h"
#include "format/base/limits.h"
#include "format/operation.h"

namespace coppice {

void Changes::Put(std::string_view key, std::string_view value) const {
  sink_(*this, {format::PutOrDelete(key, value)});
}

void Changes::PutExpiring(std::string_view key, std::string_view value,
                          Expiry expiry) const {
  sink_(*this, {format::PutOrDelete(key, value), expiry});
}

void Changes::Delete(std::string_view key) const {
  sink_(*this, {format::PutOrDelete(key, std::nullopt)});
}

void Changes::DeleteRange(std::string_view from,
                          std::optional<std::string_view> to) const {
  sink_(*this, {format::DeleteRange(from, to)});
}

void Changes::DeletePrefix(std::string_view prefix) const {
  // A prefix that is too long for any key is refused, so it need not be copied.
  DeleteRange(prefix,
              format::PrefixLimit(prefix.substr(0, format::kMaxKeyBytes)));
}

}  // namespace coppice
