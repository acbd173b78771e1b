// Every commit has a position, which names the store's contents after it.
//
// A position's number counts changes: each one in a batch, and one for each
// commit that goes through the manifest, as a load or a new keyspace does.
// Numbers alone would not do. A power cut gives them out again, and so does a
// copy of the store that goes its own way. So each log, and each commit without
// one, also has a random id:
//
//   the store    a:1  a:2  a:3  b:4  b:5       a:4 was lost in a power cut
//   a copy                 a:3  c:4            it was written to
//   a replica    a:1  a:2  a:3  b:4            it has applied the store's
//   commits

#ifndef COPPICE_FORMAT_TIMELINE_H_
#define COPPICE_FORMAT_TIMELINE_H_

#include <cstdint>
#include <string>

#include "format/base/coding.h"

namespace coppice::format {

// What gives a stretch of commits their positions.
struct Timeline {
  // Returns one for commits that this store makes itself.
  static Timeline Own(uint64_t random, uint64_t lead) {
    return {random | 1, lead};
  }
  static Timeline Read(ByteReader& in) {
    return {in.Fixed<uint64_t>(), in.Varint()};
  }
  void Append(std::string& out) const {
    AppendFixed(out, id);
    AppendVarint(out, lead);
  }

  bool is_own() const { return (id & 1) != 0; }
  // Returns it as a copy or a replica of the store has it.
  Timeline Copied() const { return {id & ~uint64_t{1}, lead}; }

  bool operator==(const Timeline&) const = default;

  uint64_t id = 0;    // Zero stands for none.
  uint64_t lead = 0;  // How far positions are ahead of sequence numbers.
};

// The end of a commit.
struct Milestone {
  static Milestone Read(ByteReader& in) {
    return {in.Varint(), Timeline::Read(in)};
  }
  void Append(std::string& out) const {
    AppendVarint(out, sequence);
    timeline.Append(out);
  }

  // Returns the position's number.
  uint64_t number() const { return sequence + timeline.lead; }

  bool operator==(const Milestone&) const = default;

  uint64_t sequence = 0;
  Timeline timeline = {};
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_TIMELINE_H_
