#ifndef COPPICE_CURSOR_H_
#define COPPICE_CURSOR_H_

#include <cstddef>
#include <cstdint>
#include <iterator>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "coppice/expiry.h"
#include "coppice/export.h"
#include "coppice/pattern.h"

namespace coppice {
namespace engine {
class DbIterator;
}  // namespace engine

// Selects the entries that meet all of its conditions. The default selects
// everything. Keys sort as unsigned bytes.
struct Query {
  // The initializers keep -Wextra quiet about Scan({.prefix = "a"}).

  // These bound the keys, and nothing outside the bounds is read.
  std::string prefix = {};
  std::optional<std::string> from = {};  // Inclusive.
  std::optional<std::string> to = {};    // Exclusive.
  // A key pattern lets a scan skip the blocks that cannot hold a match.
  std::optional<Pattern> key = {};
  // A value pattern is tried on the value of every key that passes the rest,
  // except in the blocks that a substring index rules out.
  std::optional<Pattern> value = {};
  // Whether a cursor goes from the highest key down. The bounds stay the same.
  bool reverse = false;
};

class ItemRange;

// Walks the matches of a query, starting on the first. It is for one thread at
// a time. It has its own copy of the query and its own snapshot, so it never
// sees later writes, and goes on working after the store is closed.
//
//   Cursor cursor = db->Scan({.prefix = "user/"});
//   for (const auto& [key, value] : cursor.Items()) Print(key, value);
//   if (!cursor.status().ok()) return cursor.status();
class COPPICE_EXPORT Cursor {
 public:
  Cursor(Cursor&& other) noexcept;
  Cursor& operator=(Cursor&& other) noexcept;
  ~Cursor();

  // Returns whether the cursor is on a match. It is not if it has run off
  // either end, or has failed.
  bool Valid() const;

  // Next() moves in the query's direction, and Prev() against it. On an invalid
  // cursor they do nothing. Changing direction costs a seek.
  void Next();
  void Prev();

  // Moves to the first match at or past `key`, in the query's direction. Each
  // seek costs about a block in each run. Seeking works on a cursor that has
  // run off an end, but not on one that has failed.
  void Seek(std::string_view key);
  // These move to the first and the last match, in the query's direction.
  void SeekToFirst();
  void SeekToLast();

  // Returns the remaining matches, for a range-based for loop that moves this
  // cursor. That is the quickest way to read both keys and values. It cannot be
  // called on a temporary, whose status() would be lost.
  ItemRange Items() &;

  // These return the current entry, or empty views if the cursor is invalid.
  // The views last until the cursor moves, and a forked child must not read
  // them. A value is decoded only when it is asked for, and if it proves
  // damaged the cursor fails.
  std::string_view key() const;
  std::string_view value() const;
  // Returns value().size(), but decodes no more than 4 KiB for it.
  uint64_t value_size() const;

  // Returns the current entry's deadline, or an empty optional if it has none
  // or the cursor is invalid. Time stands still for a cursor, so that may have
  // passed by now.
  std::optional<Time> expiry() const;

  // Returns why the cursor failed, or OK. A cursor that has merely run off an
  // end is OK.
  absl::Status status() const;

 private:
  friend class ItemRange;
  friend struct engine::Access;

  COPPICE_HIDDEN Cursor(std::unique_ptr<engine::DbIterator> cursor,
                        absl::Status status);

  // Does Next(), key() and value() in one call, which makes a scan of small
  // entries quicker.
  void NextItem(std::string_view& key, std::string_view& value);

  // Returns null if there is no iterator, or if it was inherited across fork().
  COPPICE_HIDDEN engine::DbIterator* Usable() const;

  std::unique_ptr<engine::DbIterator> cursor_;
  absl::Status status_;  // It says why there is no cursor_.
  // Whether NextItem() has found an entry, and nothing has been asked since.
  mutable bool has_item_ = false;
};

// The range that Cursor::Items() returns. It can be walked once, and ends early
// if the cursor fails.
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
      cursor_->NextItem(item_.key, item_.value);
      return *this;
    }
    void operator++(int) { ++*this; }
    bool operator==(std::default_sentinel_t /*end*/) const {
      return !cursor_->has_item_ && !cursor_->Valid();
    }

   private:
    friend class ItemRange;

    explicit Iterator(Cursor* cursor)
        : cursor_(cursor), item_{cursor->key(), cursor->value()} {}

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
