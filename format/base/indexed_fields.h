#ifndef COPPICE_FORMAT_BASE_INDEXED_FIELDS_H_
#define COPPICE_FORMAT_BASE_INDEXED_FIELDS_H_

#include <array>
#include <cstdint>

namespace coppice::format {

// The parts of an entry that a substring index can cover.
enum Field : uint8_t { kKeyField, kValueField };
inline constexpr std::array kFields = {kKeyField, kValueField};

// The fields that an index covers, with a bit for each. It is stored so.
using IndexedFields = uint8_t;
inline constexpr IndexedFields kAllFields = 3;

constexpr IndexedFields BitOf(Field field) { return 1U << field; }
constexpr bool Covers(IndexedFields fields, Field field) {
  return (fields & BitOf(field)) != 0;
}

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_BASE_INDEXED_FIELDS_H_
