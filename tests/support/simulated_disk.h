#ifndef COPPICE_TESTS_SUPPORT_SIMULATED_DISK_H_
#define COPPICE_TESTS_SUPPORT_SIMULATED_DISK_H_

#include <condition_variable>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <set>
#include <string>
#include <tuple>
#include <vector>

#include "absl/functional/function_ref.h"
#include "engine/io/file_system.h"
#include "tests/support/random.h"

namespace coppice::test {

// A file system in memory that keeps no promise beyond FileSystem's. It can
// fail any call, and show what a power cut or a killed process would leave. As
// on a real disk, an open file or folder outlives its name.
class SimulatedDisk final : public engine::FileSystem {
 public:
  using Path = engine::Path;

  // Small, so that small records span several.
  static constexpr size_t kPageBytes = 64;

  enum class Fault : uint8_t {
    kNone,
    kIoError,     // A failed sync also loses pages for good, as on Linux.
    kNoSpace,     // Only fails calls that could need space.
    kShortWrite,  // A write stops part way, for lack of space.
    kLateError    // The call takes effect, and reports an I/O error.
  };

  // Is asked before each call, by name: "sync", "append", "rename" and so on.
  // It runs outside the disk's lock, and so may take images of it.
  std::function<Fault(std::string_view call, const Path& path)> before_call;

  // For showing that a test can fail.
  bool ignore_file_syncs = false;
  bool ignore_folder_syncs = false;
  // As in a process that has used up its mappings.
  bool refuse_mappings = false;

  // The process on whose behalf calls are being made.
  int process = 0;
  // Its locks and pins end, and whatever it does from now on has no effect.
  void Kill(int victim);

  SimulatedDisk() { folders_[kRoot]; }

  // Unsynced pages are kept, lost or torn, each by itself. So are unsynced
  // creations, renames and removals.
  std::unique_ptr<SimulatedDisk> AfterPowerCut(uint64_t seed) const;
  // Everything is there, and what was unsynced still is. Locks are gone.
  std::unique_ptr<SimulatedDisk> AfterKill() const;

  // These act as another program would. They bypass faults, and are durable at
  // once.
  std::map<Path, std::string> Files() const;
  uint64_t TotalBytes() const;
  // Returns a hash of the names and contents of all files.
  uint64_t Fingerprint() const;
  void SetFile(const Path& path, const std::optional<std::string>& bytes);
  void MoveFolder(const Path& from, const Path& to);
  void RemoveFolder(const Path& path);

  absl::StatusOr<std::shared_ptr<engine::FolderHandle>> OpenFolder(
      const Path& path) override;
  absl::Status CreateFolder(const Path& path) override;
  absl::Status CreateFolderWith(
      const Path& path, const engine::Permissions& /*permissions*/) override {
    return CreateFolder(path);
  }
  absl::Status SyncFolderIfAllowed(const Path& path) override;

 private:
  class OpenFile;
  class OpenedFolder;
  class OpenedLiveFile;

  struct File {
    void Write(uint64_t offset, std::string_view bytes);
    void Persist(size_t page, size_t begin = 0, size_t end = kPageBytes);

    std::string cached;
    std::string durable;
    std::set<size_t> dirty_pages;
  };
  // An inode number. Those of files index files_, and those of folders are
  // negative.
  using Node = int;
  static constexpr Node kRoot = -1;
  using Entries = std::map<std::string, Node, std::less<>>;
  // Happens whole or not at all.
  struct Change {
    void ApplyTo(Entries& entries) const;

    std::string removed;
    std::string added;
    Node node = 0;
  };
  struct Folder {
    Entries cached;
    Entries durable;
    std::vector<Change> unsynced;
    bool removed = false;
  };
  // A folder's live file has no name here, since it outlasts no crash.
  struct Live {
    ~Live();

    std::string reports;
    int memory = -1;  // The descriptor of its page, once that is mapped.
    std::optional<int> locked_by;
  };
  struct HeldLock {
    Node folder;
    engine::LockMode mode;
    int process;
  };

  // Runs `effect` under the lock, unless a fault prevents it.
  absl::Status Call(std::string_view call, const Path& path, bool needs_space,
                    absl::FunctionRef<absl::Status(Fault)> effect);
  absl::Status Write(const Path& path, Node number, uint64_t offset,
                     std::string_view bytes, bool preallocate);
  absl::Status SyncFile(const Path& path, Node number);

  // These need the lock. `path` ends in the name that is meant.
  absl::StatusOr<Node> Find(Node folder, const Path& path) const;
  absl::StatusOr<Node> FindFolder(const Path& path) const;
  absl::Status AddEntry(Node folder, const Path& path, Node node);
  absl::StatusOr<Node> AddFolder(Node parent, const Path& path);
  void Edit(Node folder, const Change& change);
  void SyncFolder(Node folder);
  void EditDurably(const Path& folder, const Change& change);

  mutable std::mutex mutex_;
  std::vector<File> files_;
  std::map<Node, Folder> folders_;
  // These three give the process of each.
  std::map<std::tuple<Node, const OpenedFolder*, uint64_t>, int> pins_;
  std::map<const void*, HeldLock> locks_;
  std::vector<std::pair<std::weak_ptr<void>, int>> pages_;
  std::map<Node, Live> live_files_;
  std::condition_variable live_file_unlocked_;
  std::set<int> dead_;
  Random random_{uint64_t{1}};
};

}  // namespace coppice::test

#endif  // COPPICE_TESTS_SUPPORT_SIMULATED_DISK_H_
