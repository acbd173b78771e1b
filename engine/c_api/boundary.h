// What every C function does: check its arguments, and let no exception out.

#ifndef COPPICE_ENGINE_C_API_BOUNDARY_H_
#define COPPICE_ENGINE_C_API_BOUNDARY_H_

#include <cstddef>
#include <initializer_list>
#include <memory>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "coppice/c.h"

namespace coppice::c_api {

// A pointer that must not be null, unless it points to no bytes.
struct Required {
  template <typename T>
  Required(const char* argument_name, const T* pointer, size_t size = 1)
      : name(argument_name), missing(pointer == nullptr && size > 0) {}

  template <typename Result, typename... Arguments>
  Required(const char* argument_name, Result (*function)(Arguments...))
      : name(argument_name), missing(function == nullptr) {}

  const char* name;
  bool missing;
};

// Runs `work`, unless an argument is null. Turns its status, or whatever it
// throws, into an error.
coppice_error* Call(std::initializer_list<Required> arguments,
                    absl::FunctionRef<absl::Status()> work) noexcept;

using OwnedError =
    std::unique_ptr<coppice_error, decltype(&coppice_error_free)>;

// Keeps the first error of a handle whose setters return nothing.
class FirstError {
 public:
  // Runs `work` as Call() does, and keeps the error if it is the first.
  void Try(std::initializer_list<Required> arguments,
           absl::FunctionRef<void()> work) noexcept;
  void TryStatus(std::initializer_list<Required> arguments,
                 absl::FunctionRef<absl::Status()> work) noexcept;
  // Returns a copy for the caller to free, or null if there is no error.
  coppice_error* Copy() const noexcept;
  void Clear() { error_.reset(); }

 private:
  OwnedError error_{nullptr, &coppice_error_free};
};

// Returns InvalidArgument if `flags` has a bit that is not `known`.
absl::Status CheckFlags(unsigned flags, unsigned known);

inline std::string_view View(const void* bytes, size_t size) {
  return {size == 0 ? "" : static_cast<const char*>(bytes), size};
}

// Zeroes the results of a call, before it can fail.
template <typename... Results>
void Reset(Results*... results) {
  ((results == nullptr ? void() : void(*results = {})), ...);
}

}  // namespace coppice::c_api

#endif  // COPPICE_ENGINE_C_API_BOUNDARY_H_
