#ifndef COPPICE_ENGINE_SEARCH_CLASS_DECODER_H_
#define COPPICE_ENGINE_SEARCH_CLASS_DECODER_H_

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <tuple>
#include <vector>

#include "absl/functional/function_ref.h"
#include "engine/search/alphabet.h"
#include "engine/search/byte_set.h"
#include "engine/search/lazy_dfa.h"

namespace coppice::engine {

// Turns bytes into the classes of their characters, one byte at a time, by a
// table that is filled as it is used. Not thread-safe.
//
// A node stands for the bytes of an unfinished character, and node 0 for none.
// So "é", which is C3 A9, takes two moves: from node 0 to a node for C3, and
// from there back to node 0 with the class of 'é'.
class ClassDecoder {
 public:
  using Node = size_t;  // The offset of its row in the table.

  struct Move {
    uint32_t node = 0;
    // A class, or LazyDfa::kSameColumn if the character is unfinished.
    uint32_t column = LazyDfa::kUnknownColumn;
  };

  // The alphabet must outlive it.
  explicit ClassDecoder(const Alphabet& alphabet) : alphabet_(alphabet) {}

  // Forgets every node. It must be called before the first use.
  void Clear();
  size_t memory_bytes() const { return moves_.size() * sizeof(Move); }

  // Returns the default Move unless Learn() has returned another.
  Move Peek(Node node, uint8_t byte) const { return moves_[node + byte]; }

  // Returns the move, or nothing if `byte` cannot go on with the unfinished
  // character. Each byte of that is then invalid, and `byte` starts afresh.
  std::optional<Move> Learn(Node node, uint8_t byte);

  // Returns how many bytes of a character the node stands for.
  size_t pending_bytes(Node node) const {
    return prefixes_[node / ByteSet::kEnd].size;
  }

  // Returns the bytes after `node` that can lead to a valid character of a
  // class that `is_wanted`, and perhaps some that are invalid there.
  ByteSet BytesToward(Node node, absl::FunctionRef<bool(uint32_t)> is_wanted);

 private:
  // The first bytes of a character.
  struct Prefix {
    // Returns the characters that start so, were overlong forms allowed.
    CharRange codes() const {
      const unsigned shift = 6 * missing;
      return {bits << shift, ((bits + 1) << shift) - 1};
    }

    char32_t bits = 0;
    unsigned size = 0;
    unsigned missing = 0;
  };

  // The bytes after a node that can lead to a class.
  struct Way {
    uint32_t char_class;
    ByteSet bytes;
  };

  std::vector<Way> FindWays(Node node) const;
  // Returns nothing if no valid character starts so.
  std::optional<Prefix> Extend(const Prefix& prefix, uint8_t byte) const;
  Node NodeFor(const Prefix& prefix);

  const Alphabet& alphabet_;
  std::vector<Move> moves_;
  std::vector<Prefix> prefixes_;  // One for each node.
  // One list for each node, which is empty until it is needed.
  std::vector<std::vector<Way>> ways_;
  // The nodes whose characters are all of one class, by that class and their
  // prefix's size and missing bytes. Sharing them keeps the table small on text
  // of many different characters.
  std::map<std::tuple<uint32_t, unsigned, unsigned>, Node> uniform_nodes_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_CLASS_DECODER_H_
