#ifndef COPPICE_CURSOR_H_
#define COPPICE_CURSOR_H_

#include <cstddef>
#include <iterator>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "coppice/export.h"
#include "coppice/pattern.h"

namespace coppice {
namespace engine {
class DbIterator;
}  // namespace engine

// All conditions hold together. The default selects everything. Keys sort as
// unsigned bytes.
struct Query {
  // The initializers keep -Wextra quiet about Scan({.prefix = "a"}).
  std::string prefix = {};
  std::optional<std::string> from = {};  // Inclusive.
  std::optional<std::string> to = {};    // Exclusive.
  std::optional<Pattern> key = {};
  std::optional<Pattern> value = {};
  bool reverse = false;
};

class ItemRange;

// Walks the matches of a query, starting on the first. It sees one moment, owns
// a copy of its query and may outlive its store. One thread at a time.
//
//   Cursor cursor = db->Scan({.prefix = "user/"});
//   for (const auto& [key, value] : cursor.Items()) Print(key, value);
//   if (!cursor.status().ok()) return cursor.status();
class COPPICE_EXPORT Cursor {
 public:
  Cursor(Cursor&& other) noexcept;
  Cursor& operator=(Cursor&& other) noexcept;
  ~Cursor();

  bool Valid() const;

  // Next() goes in the query's direction and Prev() against it. On an invalid
  // cursor they do nothing.
  void Next();
  void Prev();

  // To the first match at or past `key`, in the query's direction. Seeks revive
  // a cursor that ran off an end, but not one that failed.
  void Seek(std::string_view key);
  void SeekToFirst();
  void SeekToLast();

  // The rest of the matches, for range-for. Not on a temporary, whose status()
  // would be lost.
  ItemRange Items() &;

  // Both views last until the cursor moves, and are empty if it is invalid. A
  // value is decoded only when asked for; a failure invalidates the cursor.
  std::string_view key() const;
  std::string_view value() const;

  // A cursor that met damage is invalid, and says so here.
  absl::Status status() const;

 private:
  friend struct engine::Access;

  COPPICE_HIDDEN Cursor(std::unique_ptr<engine::DbIterator> cursor,
                        absl::Status status);

  // Null if there is none, or if it belongs to the parent of a forked process.
  COPPICE_HIDDEN engine::DbIterator* Usable() const;

  std::unique_ptr<engine::DbIterator> cursor_;
  absl::Status status_;  // Why there is no cursor_.
};

// Moves its cursor. Ends before a value that cannot be read.
class ItemRange {
 public:
  struct Item {
    std::string_view key;
    std::string_view value;
  };

  class Iterator {
   public:
    using value_type = Item;
    using difference_type = std::ptrdiff_t;

    const Item& operator*() const { return item_; }
    const Item* operator->() const { return &item_; }
    Iterator& operator++() {
      cursor_->Next();
      Read();
      return *this;
    }
    void operator++(int) { ++*this; }
    bool operator==(std::default_sentinel_t /*end*/) const {
      return !cursor_->Valid();
    }

   private:
    friend class ItemRange;

    explicit Iterator(Cursor* cursor) : cursor_(cursor) { Read(); }
    void Read() { item_ = {cursor_->key(), cursor_->value()}; }

    Cursor* cursor_;
    Item item_;
  };

  Iterator begin() const { return Iterator(cursor_); }
  std::default_sentinel_t end() const { return {}; }

 private:
  friend class Cursor;

  explicit ItemRange(Cursor* cursor) : cursor_(cursor) {}

  Cursor* cursor_;
};

inline ItemRange Cursor::Items() & { return ItemRange(this); }

}  // namespace coppice

#endif  // COPPICE_CURSOR_H_
