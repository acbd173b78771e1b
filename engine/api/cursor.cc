#include "coppice/cursor.h"

#include <optional>
#include <utility>

#include "coppice/expiry.h"
#include "engine/api/access.h"
#include "engine/base/store_clock.h"
#include "engine/read/db_iterator.h"
#include "format/base/deadline.h"

namespace coppice {

Cursor engine::Access::MakeCursor(
    absl::StatusOr<std::unique_ptr<DbIterator>> cursor) {
  if (!cursor.ok()) return {nullptr, cursor.status()};
  return {*std::move(cursor), absl::OkStatus()};
}

Cursor::Cursor(std::unique_ptr<engine::DbIterator> cursor, absl::Status status)
    : cursor_(std::move(cursor)), status_(std::move(status)) {}

Cursor::Cursor(Cursor&& other) noexcept
    : cursor_(std::move(other.cursor_)), status_(std::move(other.status_)) {
  other.has_item_ = false;
}

Cursor& Cursor::operator=(Cursor&& other) noexcept {
  engine::AssignForkSafely(cursor_, std::move(other.cursor_));
  status_ = other.status_;
  has_item_ = other.has_item_ = false;
  return *this;
}

Cursor::~Cursor() { engine::AssignForkSafely(cursor_, {}); }

engine::DbIterator* Cursor::Usable() const {
  has_item_ = false;
  return cursor_ == nullptr || cursor_->fork_guard().inherited()
             ? nullptr
             : cursor_.get();
}

bool Cursor::Valid() const {
  return Usable() != nullptr && cursor_->ObserveValid();
}

void Cursor::Next() {
  if (Usable() != nullptr) cursor_->Next();
}

void Cursor::Prev() {
  if (Usable() != nullptr) cursor_->Prev();
}

void Cursor::Seek(std::string_view key) {
  if (Usable() != nullptr) cursor_->Seek(key);
}

void Cursor::SeekToFirst() {
  if (Usable() != nullptr) cursor_->SeekToFirst();
}

void Cursor::SeekToLast() {
  if (Usable() != nullptr) cursor_->SeekToLast();
}

std::string_view Cursor::key() const { return Valid() ? cursor_->key() : ""; }

std::string_view Cursor::value() const {
  return Valid() ? cursor_->value() : "";
}

uint64_t Cursor::value_size() const {
  return Valid() ? cursor_->value_size() : 0;
}

void Cursor::NextItem(std::string_view& key, std::string_view& value) {
  if (engine::DbIterator* const cursor = Usable()) {
    cursor->Next();
    if (cursor->ObserveValid()) {
      key = cursor->key();
      value = cursor->value();
      has_item_ = cursor->valid();
      return;
    }
  }
  key = value = "";
}

std::optional<Time> Cursor::expiry() const {
  const format::UnixMillis deadline =
      Valid() ? cursor_->deadline() : format::kNever;
  if (deadline == format::kNever) return std::nullopt;
  return engine::ToTime(deadline);
}

absl::Status Cursor::status() const {
  if (cursor_ == nullptr) return status_;
  return Usable() != nullptr ? cursor_->status()
                             : engine::ForkGuard::InheritedError();
}

}  // namespace coppice
