#include "tests/support/simulated_disk.h"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <utility>

#include "engine/base/mutex.h"
#include "format/base/checksum.h"
#include "format/base/status.h"

namespace coppice::test {

using engine::IoError;

namespace {

engine::Inode InodeOf(int node) {
  return {.number = static_cast<uint64_t>(node)};
}

// Exactly as long as the file, so that AddressSanitizer sees any overrun.
class MappedCopy final : public engine::MappedFile {
 public:
  MappedCopy(const std::string& bytes, engine::Inode inode)
      : copy_(bytes.begin(), bytes.end()), inode_(inode) {}

  std::string_view bytes() const override {
    return {copy_.data(), copy_.size()};
  }
  engine::Inode inode() const override { return inode_; }

 private:
  std::vector<char> copy_;
  engine::Inode inode_;
};

}  // namespace

// An open file, of any kind.
class SimulatedDisk::OpenFile final : public engine::WritableFile,
                                      public engine::ReadableFile {
 public:
  OpenFile(SimulatedDisk& disk, Path path, Node file, bool preallocate)
      : disk_(disk),
        path_(std::move(path)),
        file_(file),
        preallocate_(preallocate) {}

  absl::Status Append(std::string_view head, std::string_view tail) override {
    const std::string bytes = std::string(head).append(tail);
    COPPICE_RETURN_IF_ERROR(
        disk_.Write(path_, file_, size_, bytes, preallocate_));
    size_ += bytes.size();
    return absl::OkStatus();
  }

  absl::Status DropFailedAppend() override {
    return disk_.Call("truncate", path_, false, [&](Fault) {
      File& file = disk_.files_[file_];
      // A crash may leave the file as long as it was at its last sync.
      file.cached.resize(size_);
      file.cached.resize(std::max<size_t>(size_, file.durable.size()));
      return absl::OkStatus();
    });
  }

  void SkipTo(uint64_t size) override { size_ = size; }

  absl::Status Sync() override { return disk_.SyncFile(path_, file_); }
  engine::Inode inode() const override { return InodeOf(file_); }

  absl::StatusOr<uint64_t> Size() override {
    uint64_t size = 0;
    COPPICE_RETURN_IF_ERROR(disk_.Call("stat", path_, false, [&](Fault) {
      size = disk_.files_[file_].cached.size();
      return absl::OkStatus();
    }));
    return size;
  }

  absl::Status Read(uint64_t offset, size_t size, std::string& out) override {
    return disk_.Call("read", path_, false, [&](Fault) {
      const std::string& bytes = disk_.files_[file_].cached;
      out = bytes.substr(std::min(offset, bytes.size()), size);
      return absl::OkStatus();
    });
  }

 private:
  SimulatedDisk& disk_;
  const Path path_;
  const Node file_;
  const bool preallocate_;
  uint64_t size_ = 0;
};

SimulatedDisk::Live::~Live() {
  if (memory >= 0) close(memory);
}

class SimulatedDisk::OpenedLiveFile final : public engine::LiveFile {
 public:
  OpenedLiveFile(SimulatedDisk& disk, Live& live)
      : disk_(disk), live_(live), process_(disk.process) {}
  ~OpenedLiveFile() override { Unlock(); }

  absl::StatusOr<std::shared_ptr<void>> Map() override {
    const std::lock_guard lock(disk_.mutex_);
    if (is_dead()) return IoError(engine::kLiveName, "map", EIO);
    if (live_.memory < 0) {
      live_.memory = memfd_create("board", MFD_CLOEXEC);
      if (ftruncate(live_.memory, kPageBytes) != 0) std::abort();
    }
    std::shared_ptr<void> page(mmap(nullptr, kPageBytes, PROT_READ | PROT_WRITE,
                                    MAP_SHARED, live_.memory, 0),
                               [](void* own) { munmap(own, kPageBytes); });
    std::erase_if(disk_.pages_, [](auto& old) { return old.first.expired(); });
    disk_.pages_.emplace_back(page, process_);
    return page;
  }

  absl::Status Read(uint64_t offset, size_t size, std::string& out) override {
    const std::lock_guard lock(disk_.mutex_);
    out = live_.reports.substr(std::min(offset, live_.reports.size()), size);
    return absl::OkStatus();
  }

  absl::Status Write(uint64_t offset, std::string_view bytes) override {
    const std::lock_guard lock(disk_.mutex_);
    if (is_dead()) return IoError(engine::kLiveName, "write", EIO);
    live_.reports.resize(std::max(live_.reports.size(), offset + bytes.size()));
    live_.reports.replace(offset, bytes.size(), bytes);
    return absl::OkStatus();
  }

  engine::Inode inode() const override { return kInode; }
  void Keep() override {}

  absl::Status Lock() override {
    std::unique_lock lock(disk_.mutex_);
    if (is_dead()) return IoError(engine::kLiveName, "lock", EIO);
    disk_.live_file_unlocked_.wait(
        lock, [this] { return is_locked_ || !live_.locked_by; });
    live_.locked_by = process_;
    is_locked_ = true;
    return absl::OkStatus();
  }

  void Unlock() override {
    const std::lock_guard lock(disk_.mutex_);
    if (std::exchange(is_locked_, false) && !is_dead()) live_.locked_by.reset();
    disk_.live_file_unlocked_.notify_all();
  }

  static constexpr engine::Inode kInode = {.device = 1};

 private:
  bool is_dead() const { return disk_.dead_.contains(process_); }

  SimulatedDisk& disk_;
  Live& live_;
  const int process_;
  bool is_locked_ = false;
};

class SimulatedDisk::OpenedFolder final : public engine::FolderHandle {
 public:
  OpenedFolder(SimulatedDisk& disk, Path path, Node folder)
      : disk_(disk),
        path_(std::move(path)),
        folder_(folder),
        process_(disk.process) {}
  ~OpenedFolder() override {
    const std::lock_guard lock(disk_.mutex_);
    std::erase_if(disk_.pins_,
                  [this](auto& pin) { return std::get<1>(pin.first) == this; });
  }

  const Path& path() const override { return path_; }

  absl::StatusOr<std::shared_ptr<FolderHandle>> OpenAgain() override {
    return std::make_shared<OpenedFolder>(disk_, path_, folder_);
  }

  absl::StatusOr<std::unique_ptr<engine::WritableFile>> Create(
      const std::string& name, engine::WritePattern pattern) override {
    Node file = 0;
    COPPICE_RETURN_IF_ERROR(
        disk_.Call("create", path_ / name, true, [&](Fault) {
          file = static_cast<Node>(disk_.files_.size());
          disk_.files_.emplace_back();
          return disk_.AddEntry(folder_, path_ / name, file);
        }));
    // Half the logs are as on a file system where they are mapped.
    return std::make_unique<OpenFile>(
        disk_, path_ / name, file,
        pattern == engine::WritePattern::kLog && file % 2 == 0);
  }

  absl::StatusOr<std::unique_ptr<engine::WritableFile>> OpenToAppend(
      const std::string& name, engine::WritePattern pattern) override {
    COPPICE_ASSIGN_OR_RETURN(const Node file, CallOn("open", name));
    return std::make_unique<OpenFile>(
        disk_, path_ / name, file,
        pattern == engine::WritePattern::kLog && process_ % 2 == 0);
  }

  absl::StatusOr<std::unique_ptr<engine::ReadableFile>> Open(
      const std::string& name, engine::ReadPattern /*pattern*/) override {
    COPPICE_ASSIGN_OR_RETURN(const Node file, CallOn("open", name));
    return std::make_unique<OpenFile>(disk_, path_ / name, file, false);
  }

  absl::StatusOr<std::unique_ptr<engine::MappedFile>> Map(
      const std::string& name) override {
    COPPICE_ASSIGN_OR_RETURN(const Node file, CallOn("map", name));
    if (disk_.refuse_mappings) return IoError(path_ / name, "map", ENOMEM);
    const std::lock_guard lock(disk_.mutex_);
    return std::make_unique<MappedCopy>(disk_.files_[file].cached,
                                        test::InodeOf(file));
  }

  absl::StatusOr<engine::Inode> InodeOf(const std::string& name) override {
    if (name == ".") return test::InodeOf(folder_);
    if (name == engine::kLiveName) return OpenedLiveFile::kInode;
    COPPICE_ASSIGN_OR_RETURN(const Node file, CallOn("stat", name));
    return test::InodeOf(file);
  }

  absl::Status Overwrite(const std::string& name, uint64_t offset,
                         std::string_view bytes) override {
    COPPICE_ASSIGN_OR_RETURN(const Node file, CallOn("open", name));
    COPPICE_RETURN_IF_ERROR(
        disk_.Write(path_ / name, file, offset, bytes, false));
    return disk_.SyncFile(path_ / name, file);
  }

  absl::Status Rename(const std::string& from, const std::string& to) override {
    return disk_.Call("rename", path_ / from, true, [&](Fault) -> absl::Status {
      COPPICE_ASSIGN_OR_RETURN(const Node file,
                               disk_.Find(folder_, path_ / from));
      disk_.Edit(folder_, {from, to, file});
      return absl::OkStatus();
    });
  }

  absl::Status Link(FolderHandle& source, const std::string& name) override {
    const Path from = source.path() / name;
    return disk_.Call("link", from, true, [&](Fault) -> absl::Status {
      COPPICE_ASSIGN_OR_RETURN(
          const Node file,
          disk_.Find(static_cast<OpenedFolder&>(source).folder_, from));
      return disk_.AddEntry(folder_, path_ / name, file);
    });
  }

  absl::Status Remove(const std::string& name) override {
    return disk_.Call("remove", path_ / name, false, [&](Fault) {
      absl::Status found = disk_.Find(folder_, path_ / name).status();
      if (found.ok()) disk_.Edit(folder_, {name, ""});
      return found;
    });
  }

  absl::StatusOr<std::shared_ptr<FolderHandle>> CreateSubfolder(
      const std::string& name) override {
    absl::StatusOr<Node> added;
    COPPICE_RETURN_IF_ERROR(disk_.Call("mkdir", path_ / name, true, [&](Fault) {
      added = disk_.AddFolder(folder_, path_ / name);
      return added.status();
    }));
    return std::make_shared<OpenedFolder>(disk_, path_ / name, *added);
  }

  absl::StatusOr<std::shared_ptr<FolderHandle>> OpenSubfolder(
      const std::string& name) override {
    COPPICE_ASSIGN_OR_RETURN(const Node found, CallOn("open", name));
    if (found >= 0) return IoError(path_ / name, "open", ENOTDIR);
    return std::make_shared<OpenedFolder>(disk_, path_ / name, found);
  }

  absl::Status RemoveSubfolder(const std::string& name) override {
    return Remove(name);
  }

  // This disk has one user, and so keeps no permissions.
  absl::StatusOr<engine::Permissions> PermissionsOf(
      const std::string& /*name*/) override {
    return engine::Permissions();
  }
  absl::StatusOr<engine::CopyPermissions> PermissionsForCopy(
      const Path& /*target*/) override {
    return engine::CopyPermissions();
  }
  void SetPermissionsOfNewFiles(const engine::Permissions& /*files*/) override {
  }

  absl::StatusOr<std::vector<std::string>> List() override {
    std::vector<std::string> names;
    COPPICE_RETURN_IF_ERROR(disk_.Call("list", path_, false, [&](Fault) {
      for (const auto& entry : folder().cached) names.push_back(entry.first);
      return absl::OkStatus();
    }));
    return names;
  }

  absl::Status Sync() override {
    return disk_.Call("sync folder", path_, false, [&](Fault) {
      disk_.SyncFolder(folder_);
      return absl::OkStatus();
    });
  }

  absl::Status CheckExists() override {
    return disk_.Call("stat", path_, false, [&](Fault) {
      return folder().removed ? engine::FolderRemovedError(path_)
                              : absl::OkStatus();
    });
  }

  absl::Status RemoveIfEmpty() override {
    return disk_.Call("remove", path_, false, [&](Fault) {
      if (disk_.FindFolder(path_).value_or(0) == folder_ &&
          folder().cached.empty()) {
        folder().removed = true;
        disk_.Edit(*disk_.FindFolder(path_.parent_path()),
                   {path_.filename(), ""});
      }
      return absl::OkStatus();
    });
  }

  absl::StatusOr<std::unique_ptr<engine::FolderLock>> Lock(
      engine::LockMode mode) override {
    struct Held final : engine::FolderLock {
      explicit Held(SimulatedDisk& owner) : disk(owner) {}
      ~Held() override {
        const std::lock_guard lock(disk.mutex_);
        disk.locks_.erase(this);
      }
      SimulatedDisk& disk;
    };
    COPPICE_RETURN_IF_ERROR(disk_.Call("lock", path_, false,
                                       [](Fault) { return absl::OkStatus(); }));
    auto held = std::make_unique<Held>(disk_);
    const std::lock_guard lock(disk_.mutex_);
    for (const auto& [holder, other] : disk_.locks_) {
      if (other.folder == folder_ &&
          (mode == engine::LockMode::kExclusive ||
           other.mode == engine::LockMode::kExclusive))
        return absl::UnavailableError("locked");
    }
    disk_.locks_[held.get()] = {folder_, mode, process_};
    return held;
  }

  absl::StatusOr<std::unique_ptr<engine::LiveFile>> OpenLiveFile(
      bool is_writer) override {
    std::unique_lock lock(disk_.mutex_);
    auto file =
        std::make_unique<OpenedLiveFile>(disk_, disk_.live_files_[folder_]);
    lock.unlock();
    if (is_writer) COPPICE_RETURN_IF_ERROR(file->Lock());
    return file;
  }

  // Its lock has no file that could be removed.
  absl::Status ConfirmLock() override { return absl::OkStatus(); }

  absl::Status SetPin(uint64_t number, bool is_pinned) override {
    const std::lock_guard lock(disk_.mutex_);
    disk_.pins_.erase({folder_, this, number});
    if (is_pinned && !disk_.dead_.contains(process_))
      disk_.pins_[{folder_, this, number}] = process_;
    return absl::OkStatus();
  }

  bool IsPinnedByAnother(uint64_t begin, uint64_t end) override {
    const std::lock_guard lock(disk_.mutex_);
    if (disk_.dead_.contains(process_)) return false;
    return std::ranges::any_of(disk_.pins_, [&](const auto& pin) {
      const auto [node, handle, number] = pin.first;
      return node == folder_ && handle != this && number >= begin &&
             number < end;
    });
  }

 private:
  // Needs the disk's lock.
  Folder& folder() { return disk_.folders_.at(folder_); }

  // Makes a call that only looks a file up.
  absl::StatusOr<Node> CallOn(std::string_view call, const std::string& name) {
    absl::StatusOr<Node> file;
    const Path path = path_ / name;
    COPPICE_RETURN_IF_ERROR(disk_.Call(call, path, false, [&](Fault) {
      file = disk_.Find(folder_, path);
      return file.status();
    }));
    return file;
  }

  SimulatedDisk& disk_;
  const Path path_;
  const Node folder_;
  const int process_;
};

void SimulatedDisk::Kill(int victim) {
  constexpr size_t kBytes = engine::LiveFile::kPageBytes;
  const std::lock_guard lock(mutex_);
  dead_.insert(victim);
  std::erase_if(pins_, [victim](auto& pin) { return pin.second == victim; });
  std::erase_if(locks_,
                [victim](auto& held) { return held.second.process == victim; });
  for (auto& [folder, live] : live_files_) {
    if (live.locked_by == victim) live.locked_by.reset();
  }
  // Its code runs on until it returns, with a copy that nobody else sees.
  for (const auto& [mapped, owner] : pages_) {
    const std::shared_ptr<void> page = mapped.lock();
    if (page == nullptr || owner != victim) continue;
    const std::string copy(static_cast<const char*>(page.get()), kBytes);
    copy.copy(static_cast<char*>(
                  mmap(page.get(), kBytes, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0)),
              kBytes);
  }
}

void SimulatedDisk::File::Write(uint64_t offset, std::string_view bytes) {
  if (bytes.empty()) return;
  cached.resize(std::max(cached.size(), offset + bytes.size()));
  cached.replace(offset, bytes.size(), bytes);
  for (size_t page = offset / kPageBytes;
       page * kPageBytes < offset + bytes.size(); ++page) {
    dirty_pages.insert(page);
  }
}

void SimulatedDisk::File::Persist(size_t page, size_t begin, size_t end) {
  end = std::min(page * kPageBytes + end, durable.size());
  for (size_t at = page * kPageBytes + begin; at < end; ++at) {
    durable[at] = cached[at];
  }
}

void SimulatedDisk::Change::ApplyTo(Entries& entries) const {
  entries.erase(removed);
  if (!added.empty()) entries[added] = node;
}

std::unique_ptr<SimulatedDisk> SimulatedDisk::AfterKill() const {
  const std::lock_guard lock(mutex_);
  auto disk = std::make_unique<SimulatedDisk>();
  disk->ignore_file_syncs = ignore_file_syncs;
  disk->ignore_folder_syncs = ignore_folder_syncs;
  disk->folders_ = folders_;
  // Only the files that some name could still lead to.
  std::map<Node, Node> renumbered;
  const auto keep = [&](Node& file) {
    if (file < 0) return;
    const auto [entry, added] = renumbered.emplace(file, disk->files_.size());
    if (added) disk->files_.push_back(files_[file]);
    file = entry->second;
  };
  for (auto& [node, folder] : disk->folders_) {
    for (auto& entry : folder.cached) keep(entry.second);
    for (auto& entry : folder.durable) keep(entry.second);
    for (Change& change : folder.unsynced) {
      if (!change.added.empty()) keep(change.node);
    }
  }
  return disk;
}

std::unique_ptr<SimulatedDisk> SimulatedDisk::AfterPowerCut(
    uint64_t seed) const {
  std::unique_ptr<SimulatedDisk> disk = AfterKill();
  Random random(seed);
  // From losing everything to losing nothing, since both ends find faults.
  const size_t kept_quarters = random.Below(5);
  const auto survives = [&] { return random.Below(4) < kept_quarters; };
  for (File& file : disk->files_) {
    const size_t growth = file.cached.size() - file.durable.size();
    file.durable.resize(file.durable.size() +
                        (survives() ? growth : random.Below(growth + 1)));
    for (const size_t page : std::exchange(file.dirty_pages, {})) {
      const size_t tear = random.Below(kPageBytes);
      if (survives()) file.Persist(page, 0, tear);
      if (survives()) file.Persist(page, tear);
    }
    file.cached = file.durable;
  }
  for (auto& [node, folder] : disk->folders_) {
    for (const Change& change : std::exchange(folder.unsynced, {})) {
      if (survives()) change.ApplyTo(folder.durable);
    }
    folder.cached = folder.durable;
    folder.removed = false;  // If it has a name after all, it can be used.
  }
  return disk;
}

std::map<engine::Path, std::string> SimulatedDisk::Files() const {
  const std::lock_guard lock(mutex_);
  std::map<Path, std::string> files;
  std::vector<std::pair<Path, Node>> unlisted = {{"/", kRoot}};
  while (!unlisted.empty()) {
    const auto [path, folder] = unlisted.back();
    unlisted.pop_back();
    for (const auto& [name, node] : folders_.at(folder).cached) {
      if (node < 0) {
        unlisted.emplace_back(path / name, node);
      } else {
        files[path / name] = files_[node].cached;
      }
    }
  }
  return files;
}

uint64_t SimulatedDisk::TotalBytes() const {
  uint64_t bytes = 0;
  for (const auto& file : Files()) bytes += file.second.size();
  return bytes;
}

uint64_t SimulatedDisk::Fingerprint() const {
  const std::lock_guard lock(mutex_);
  uint64_t hash = 0;
  for (std::vector<Node> unlisted = {kRoot}; !unlisted.empty();) {
    const Folder& folder = folders_.at(unlisted.back());
    unlisted.pop_back();
    for (const auto& [name, node] : folder.cached) {
      if (node < 0) unlisted.push_back(node);
      hash = (hash * format::kGoldenRatio + format::Hash(name)) *
                 format::kGoldenRatio +
             (node < 0 ? 0 : format::Hash(files_[node].cached));
    }
  }
  return hash;
}

void SimulatedDisk::SetFile(const Path& path,
                            const std::optional<std::string>& bytes) {
  const std::lock_guard lock(mutex_);
  Change change = {.removed = path.filename(), .added = {}};
  if (bytes) {
    change.added = change.removed;
    change.node = static_cast<Node>(files_.size());
    files_.push_back({*bytes, *bytes, {}});
  }
  EditDurably(path.parent_path(), change);
}

void SimulatedDisk::MoveFolder(const Path& from, const Path& to) {
  const std::lock_guard lock(mutex_);
  EditDurably(to.parent_path(), {"", to.filename(), FindFolder(from).value()});
  EditDurably(from.parent_path(), {from.filename(), ""});
}

void SimulatedDisk::RemoveFolder(const Path& path) {
  const std::lock_guard lock(mutex_);
  Folder& folder = folders_.at(FindFolder(path).value());
  folder.cached.clear();
  folder.removed = true;
  EditDurably(path.parent_path(), {path.filename(), ""});
}

absl::StatusOr<std::shared_ptr<engine::FolderHandle>> SimulatedDisk::OpenFolder(
    const Path& path) {
  absl::StatusOr<Node> folder;
  COPPICE_RETURN_IF_ERROR(Call("open folder", path, false, [&](Fault) {
    folder = FindFolder(path);
    return folder.status();
  }));
  return std::make_shared<OpenedFolder>(*this, path, *folder);
}

absl::Status SimulatedDisk::CreateFolder(const Path& path) {
  return Call("mkdir", path, true, [&](Fault) -> absl::Status {
    if (FindFolder(path).ok()) return absl::OkStatus();
    COPPICE_ASSIGN_OR_RETURN(const Node parent, FindFolder(path.parent_path()));
    return AddFolder(parent, path).status();
  });
}

absl::Status SimulatedDisk::SyncFolderIfAllowed(const Path& path) {
  return Call("sync folder", path, false, [&](Fault) -> absl::Status {
    COPPICE_ASSIGN_OR_RETURN(const Node folder, FindFolder(path));
    SyncFolder(folder);
    return absl::OkStatus();
  });
}

absl::Status SimulatedDisk::Call(
    std::string_view call, const Path& path, bool needs_space,
    absl::FunctionRef<absl::Status(Fault)> effect) {
  Fault fault = Fault::kNone;
  if (before_call && !dead_.contains(process)) {
    // It may open other stores, whatever locks the caller's store holds.
    const engine::LockOrder::FreshScope other_stores;
    fault = before_call(call, path);
  }
  const bool full = fault == Fault::kNoSpace || fault == Fault::kShortWrite;
  if (full && !needs_space) fault = Fault::kNone;
  const std::lock_guard lock(mutex_);
  if (dead_.contains(process))
    return IoError(path, std::string(call).c_str(), EIO);
  if (fault == Fault::kNone) return effect(fault);
  if (fault == Fault::kLateError || call == "append" || call == "sync") {
    COPPICE_RETURN_IF_ERROR(effect(fault));
  }
  return IoError(path, std::string(call).c_str(), full ? ENOSPC : EIO);
}

absl::Status SimulatedDisk::Write(const Path& path, Node number,
                                  uint64_t offset, std::string_view bytes,
                                  bool preallocate) {
  return Call("append", path, true, [&](Fault fault) {
    File& file = files_[number];
    if (fault == Fault::kShortWrite) bytes = bytes.substr(0, bytes.size() / 2);
    if (fault == Fault::kIoError || fault == Fault::kNoSpace) bytes = {};
    file.Write(offset, bytes);
    if (preallocate) file.cached.resize((file.cached.size() + 255) / 256 * 256);
    return absl::OkStatus();
  });
}

absl::Status SimulatedDisk::SyncFile(const Path& path, Node number) {
  return Call("sync", path, true, [&](Fault fault) {
    if (ignore_file_syncs) return absl::OkStatus();
    File& file = files_[number];
    file.durable.resize(file.cached.size());
    const bool lossy = fault != Fault::kNone && fault != Fault::kLateError;
    for (const size_t page : std::exchange(file.dirty_pages, {})) {
      if (!lossy || random_.OneIn(3)) file.Persist(page);
    }
    return absl::OkStatus();
  });
}

absl::StatusOr<SimulatedDisk::Node> SimulatedDisk::Find(
    Node folder, const Path& path) const {
  const Entries& entries = folders_.at(folder).cached;
  const auto found = entries.find(
      std::string_view(path.native()).substr(path.native().rfind('/') + 1));
  if (found == entries.end()) return IoError(path, "open", ENOENT);
  return found->second;
}

absl::StatusOr<SimulatedDisk::Node> SimulatedDisk::FindFolder(
    const Path& path) const {
  Node folder = kRoot;
  for (const Path& name : path.relative_path()) {
    COPPICE_ASSIGN_OR_RETURN(folder, Find(folder, name));
    if (folder >= 0) return IoError(path, "open", ENOTDIR);
  }
  return folder;
}

absl::Status SimulatedDisk::AddEntry(Node folder, const Path& path, Node node) {
  if (folders_.at(folder).removed) {
    return engine::FolderRemovedError(path.parent_path());
  }
  if (Find(folder, path).ok()) return IoError(path, "create", EEXIST);
  Edit(folder, {"", path.filename(), node});
  return absl::OkStatus();
}

absl::StatusOr<SimulatedDisk::Node> SimulatedDisk::AddFolder(Node parent,
                                                             const Path& path) {
  const Node folder = folders_.begin()->first - 1;
  COPPICE_RETURN_IF_ERROR(AddEntry(parent, path, folder));
  folders_[folder];
  return folder;
}

void SimulatedDisk::Edit(Node folder, const Change& change) {
  change.ApplyTo(folders_.at(folder).cached);
  folders_.at(folder).unsynced.push_back(change);
}

void SimulatedDisk::SyncFolder(Node folder) {
  if (ignore_folder_syncs) return;
  Folder& synced = folders_.at(folder);
  synced.durable = synced.cached;
  synced.unsynced.clear();
}

void SimulatedDisk::EditDurably(const Path& folder, const Change& change) {
  const Node node = FindFolder(folder).value();
  Edit(node, change);
  SyncFolder(node);
}

}  // namespace coppice::test
