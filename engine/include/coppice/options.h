#ifndef COPPICE_OPTIONS_H_
#define COPPICE_OPTIONS_H_

#include <cstddef>

namespace coppice {

// Which codecs new segments may use. A block that a codec does not shrink is
// stored raw. Any setting reads segments written under any other.
enum class Compression {
  kAuto,     // Whichever pays. A full memtable is flushed raw, to keep writes
             // quick, and compressed by a merge, in a lull or at closing.
  kNone,     // Raw.
  kHuffman,  // Huffman-coded bytes.
  kLzw,      // Huffman-coded LZW phrases.
};

struct Options {
  bool create_if_missing = true;
  bool error_if_exists = false;

  // Takes no lock, changes no file, and works beside a writing process. Sees
  // the store as it was when opened, until DB::Refresh().
  bool read_only = false;

  // The store's heap, in bytes: memtables, merges and tables. At least 4 MiB.
  // It leaves out the caller's own batches, one oversized batch or record in
  // flight, memtables that cursors or snapshots keep alive, and a read-only
  // store's replay of the log.
  size_t memory_budget = 128 << 20;

  Compression compression = Compression::kAuto;

  // 0 (no filter) to 64. Ten gives about 1% false positives.
  double bloom_bits_per_key = 10;
};

struct WriteOptions {
  // Every acknowledged write survives the death of the process. A synced one,
  // and all before it, also survives a power cut.
  bool sync = false;
};

}  // namespace coppice

#endif  // COPPICE_OPTIONS_H_
