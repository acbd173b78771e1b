#include "engine/c_api/boundary.h"

#include <cstdlib>
#include <exception>
#include <new>
#include <stdexcept>
#include <string>

#include "absl/strings/str_cat.h"

// NOLINTNEXTLINE(readability-identifier-naming)
struct coppice_error {
  int code;
  std::string message;
};

namespace coppice::c_api {
namespace {

// Needs no heap: the message is short enough to lie within the string.
coppice_error* OutOfMemory() noexcept {
  static coppice_error error = {COPPICE_OUT_OF_MEMORY, "out of memory"};
  return &error;
}

coppice_error* NewError(int code, std::string_view message) noexcept {
  try {
    return new coppice_error{code, std::string(message)};
  } catch (const std::bad_alloc&) {
    return OutOfMemory();
  }
}

int CodeOf(absl::StatusCode code) {
  switch (code) {
    case absl::StatusCode::kInvalidArgument:
      return COPPICE_INVALID_ARGUMENT;
    case absl::StatusCode::kNotFound:
      return COPPICE_NOT_FOUND;
    case absl::StatusCode::kAlreadyExists:
      return COPPICE_ALREADY_EXISTS;
    case absl::StatusCode::kFailedPrecondition:
      return COPPICE_FAILED_PRECONDITION;
    case absl::StatusCode::kUnavailable:
      return COPPICE_UNAVAILABLE;
    case absl::StatusCode::kResourceExhausted:
      return COPPICE_RESOURCE_EXHAUSTED;
    case absl::StatusCode::kDataLoss:
      return COPPICE_DATA_LOSS;
    case absl::StatusCode::kUnimplemented:
      return COPPICE_UNIMPLEMENTED;
    case absl::StatusCode::kAborted:
      return COPPICE_ABORTED;
    case absl::StatusCode::kOutOfRange:
      return COPPICE_OUT_OF_RANGE;
    case absl::StatusCode::kCancelled:
      return COPPICE_CANCELLED;
    default:
      return COPPICE_INTERNAL;
  }
}

absl::Status CheckPointers(std::initializer_list<Required> arguments) {
  for (const Required& argument : arguments) {
    if (argument.missing) {
      return absl::InvalidArgumentError(
          absl::StrCat(argument.name, " is NULL"));
    }
  }
  return absl::OkStatus();
}

}  // namespace

coppice_error* Call(std::initializer_list<Required> arguments,
                    absl::FunctionRef<absl::Status()> work) noexcept {
  try {
    absl::Status status = CheckPointers(arguments);
    if (status.ok()) status = work();
    if (status.ok()) return nullptr;
    return NewError(CodeOf(status.code()),
                    {status.message().data(), status.message().size()});
  } catch (const std::bad_alloc&) {
    return OutOfMemory();
  } catch (const std::length_error&) {
    return NewError(COPPICE_INVALID_ARGUMENT, "a size is impossibly large");
  } catch (const std::exception& error) {
    return NewError(COPPICE_INTERNAL, error.what());
  }
}

void FirstError::Try(std::initializer_list<Required> arguments,
                     absl::FunctionRef<void()> work) noexcept {
  TryStatus(arguments, [work] {
    work();
    return absl::OkStatus();
  });
}

void FirstError::TryStatus(std::initializer_list<Required> arguments,
                           absl::FunctionRef<absl::Status()> work) noexcept {
  if (error_ == nullptr) error_.reset(Call(arguments, work));
}

coppice_error* FirstError::Copy() const noexcept {
  return error_ == nullptr ? nullptr : NewError(error_->code, error_->message);
}

absl::Status CheckFlags(unsigned flags, unsigned known) {
  if ((flags & ~known) == 0) return absl::OkStatus();
  return absl::InvalidArgumentError(absl::StrCat(
      "flags 0x", absl::Hex(flags & ~known), " do not apply here"));
}

}  // namespace coppice::c_api

const char* coppice_version() { return COPPICE_VERSION; }

void coppice_free(void* value) { std::free(value); }

int coppice_error_code(const coppice_error* error) {
  return error == nullptr ? COPPICE_OK : error->code;
}

const char* coppice_error_message(const coppice_error* error) {
  return error == nullptr ? "" : error->message.c_str();
}

coppice_error* coppice_error_new(int code, const char* message) {
  return coppice::c_api::NewError(code, message == nullptr ? "" : message);
}

void coppice_error_free(coppice_error* error) {
  if (error != coppice::c_api::OutOfMemory()) delete error;
}
