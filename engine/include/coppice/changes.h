#ifndef COPPICE_CHANGES_H_
#define COPPICE_CHANGES_H_

#include <optional>
#include <string_view>

#include "coppice/expiry.h"
#include "coppice/export.h"

namespace coppice {
namespace engine {
struct Change;
}  // namespace engine

// The calls that add a change to one keyspace of a batch or a transaction. They
// are const, so that they work on a scope that is.
//
// A key may have up to 65,535 bytes, a value 256 MiB, and a batch or a
// transaction 1 GiB. A change that is over a limit, or a range with from > to,
// is not reported when it is added. It makes DB::Write() or the commit refuse
// all the changes with InvalidArgument.
class COPPICE_EXPORT Changes {
 public:
  // Adds a change that sets the value of `key`.
  void Put(std::string_view key, std::string_view value) const;

  // The same, for a key that expires. In a batch, its life starts each time
  // that the batch is written. In a transaction it starts at this call, so that
  // the transaction can read the deadline.
  void PutExpiring(std::string_view key, std::string_view value,
                   Expiry expiry) const;

  // Adds a change that removes `key`, if it is there.
  void Delete(std::string_view key) const;

  // Adds a change that removes every key in [from, to), or from `from` on if
  // there is no `to`. It is stored as one deleted range, so writing it costs
  // the same however many keys it covers.
  void DeleteRange(std::string_view from,
                   std::optional<std::string_view> to) const;

  // As DeleteRange(), for every key that starts with `prefix`. An empty prefix
  // removes all keys.
  void DeletePrefix(std::string_view prefix) const;

 protected:
  // Takes each change for the derived class. A virtual function would put
  // tables and type information into the library's binary interface.
  using Sink = void (*)(const Changes& self, const engine::Change& change);

  explicit Changes(Sink sink) noexcept : sink_(sink) {}
  Changes(const Changes&) = default;
  Changes& operator=(const Changes&) = default;
  ~Changes() = default;

 private:
  Sink sink_;
};

}  // namespace coppice

#endif  // COPPICE_CHANGES_H_
