#ifndef COPPICE_OPTIONS_H_
#define COPPICE_OPTIONS_H_

#include <chrono>
#include <cstddef>

namespace coppice {

// Which codecs new segments may use. A block that a codec does not shrink is
// stored raw. Any setting reads segments written under any other.
enum class Compression {
  // Each block uses whichever codec pays. A full memtable is flushed raw, to
  // keep writes quick, and is compressed once flushes pause for a quarter of a
  // second, or when it is compacted into the oldest run. Only this uses packed
  // LZW, which is the quickest to read.
  kAuto,
  // Nothing is compressed.
  kNone,
  // Bytes are Huffman-coded.
  kHuffman,
  // Phrases from an LZW dictionary are Huffman-coded.
  kLzw,
};

// How segments are read.
enum class FileAccess {
  // They are mapped, which is quickest, and an open segment holds no
  // descriptor. But if the disk fails to read one, or another program cuts it
  // short, the process gets SIGBUS.
  kMap,
  // No file is mapped, and those failures are errors like any other. Each block
  // read and each put is a system call. Segments hold descriptors, up to half
  // of those that the process may have.
  kRead,
};

class Clock;
class EventListener;

// These apply to one opening, and none is stored. DB::Open() returns
// InvalidArgument if one is out of range.
struct Options {
  // Whether to create a store if the folder is missing or empty. If not, that
  // is NotFound. A read-only opening never creates one.
  bool create_if_missing = true;
  // Whether it is AlreadyExists if there is a store.
  bool error_if_exists = false;

  // A read-only store takes no lock, changes no file, and works beside a writer
  // in any process. It shows the store as it was when it was opened, until
  // DB::Refresh() is called.
  bool read_only = false;

  // A bound on the store's heap, in bytes, from 4 MiB to 64 GiB. A memtable
  // gets a quarter of it, and a cache of what is read most gets what writing
  // does not need at the time. It does not cover the caller's own batches, one
  // oversized batch or record in flight, what cursors or snapshots keep alive,
  // or a read-only store's replay of the log. Nor does it cover the index of
  // each segment that has been read, which takes about 2 bytes a record and up
  // to 0.3 MiB.
  size_t memory_budget = 128 << 20;

  Compression compression = Compression::kAuto;

  // The size of new segments' Bloom filters, from 0 (no filter) to 64. With
  // ten, about 1% of the gets that miss a run read one of its blocks.
  double bloom_bits_per_key = 10;

  FileAccess file_access = FileAccess::kMap;

  // What deadlines are compared with. Null stands for the system's clock. It
  // must outlive the DB. A store that has never had a deadline does not ask it.
  const Clock* clock = nullptr;

  // If it is set, it is told of flushes, compactions, stalls and background
  // errors. It must outlive the DB.
  EventListener* listener = nullptr;

  // Any number of shared handles, in any processes of one machine, may have a
  // store open together. Each call sees every write that any of them has
  // acknowledged, and the death of one stops no other. Without this, a writable
  // handle is exclusive. A read-only one ignores it.
  //
  // It is FailedPrecondition on a network or FUSE file system.
  bool shared = false;

  // How long DB::Open() waits for the handles that keep this one out, before it
  // returns Unavailable.
  std::chrono::milliseconds lock_timeout{0};
};

// What a keyspace's substring index covers; see Writer::SetSubstringIndex().
struct SubstringIndex {
  bool keys = false;
  bool values = false;

  bool operator==(const SubstringIndex&) const = default;
};

struct WriteOptions {
  // Whether to sync the write-ahead log before returning. This write, and all
  // that had returned before it began, then survive a power cut. Without it,
  // they survive only the death of the process. Threads that sync at the same
  // time share one sync.
  bool sync = false;
};

}  // namespace coppice

#endif  // COPPICE_OPTIONS_H_
