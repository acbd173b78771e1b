#include "tests/support/simulated_disk.h"

#include <algorithm>
#include <cerrno>
#include <utility>

#include "engine/io/descriptor.h"
#include "format/status_macros.h"

namespace coppice::test {

using engine::IoError;

// An open file, of any kind.
class SimulatedDisk::Handle final : public engine::WritableFile,
                                    public engine::ReadableFile {
 public:
  Handle(SimulatedDisk& disk, Path path, FileNumber file, bool preallocate)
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

  absl::Status Sync() override { return disk_.Sync(path_, file_); }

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
  const FileNumber file_;
  const bool preallocate_;
  uint64_t size_ = 0;
};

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
  if (!added.empty()) entries[added] = file;
}

std::unique_ptr<SimulatedDisk> SimulatedDisk::AfterKill() const {
  const std::lock_guard lock(mutex_);
  auto disk = std::make_unique<SimulatedDisk>();
  disk->ignore_file_syncs = ignore_file_syncs;
  disk->ignore_folder_syncs = ignore_folder_syncs;
  disk->folders_ = folders_;
  // Only the files that some name could still lead to.
  std::map<FileNumber, FileNumber> renumbered = {{kSubfolder, kSubfolder}};
  const auto keep = [&](FileNumber& file) {
    const auto [entry, added] = renumbered.emplace(file, disk->files_.size());
    if (added) disk->files_.push_back(files_[file]);
    file = entry->second;
  };
  for (auto& [path, folder] : disk->folders_) {
    for (auto& entry : folder.cached) keep(entry.second);
    for (auto& entry : folder.durable) keep(entry.second);
    for (Change& change : folder.unsynced) {
      if (!change.added.empty()) keep(change.file);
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
  for (auto& [path, folder] : disk->folders_) {
    for (const Change& change : std::exchange(folder.unsynced, {})) {
      if (survives()) change.ApplyTo(folder.durable);
    }
    folder.cached = folder.durable;
  }
  // Parents come first, so a lost folder takes those below it along.
  for (auto folder = std::next(disk->folders_.begin());
       folder != disk->folders_.end();) {
    folder = disk->Find(folder->first).ok() ? std::next(folder)
                                            : disk->folders_.erase(folder);
  }
  return disk;
}

std::map<engine::Path, std::string> SimulatedDisk::Files() const {
  const std::lock_guard lock(mutex_);
  std::map<Path, std::string> files;
  for (const auto& [path, folder] : folders_) {
    for (const auto& [name, file] : folder.cached) {
      if (file != kSubfolder) files[path / name] = files_[file].cached;
    }
  }
  return files;
}

void SimulatedDisk::SetFile(const Path& path,
                            const std::optional<std::string>& bytes) {
  const std::lock_guard lock(mutex_);
  Change change = {.removed = path.filename(), .added = {}};
  if (bytes) {
    change.added = change.removed;
    change.file = static_cast<FileNumber>(files_.size());
    files_.push_back({*bytes, *bytes, {}});
  }
  Folder& folder = folders_.at(path.parent_path());
  change.ApplyTo(folder.cached);
  folder.durable = folder.cached;
  folder.unsynced.clear();
}

absl::Status SimulatedDisk::Call(
    std::string_view call, const Path& path, bool needs_space,
    const std::function<absl::Status(Fault)>& effect) {
  Fault fault = before_call ? before_call(call, path) : Fault::kNone;
  const bool full = fault == Fault::kNoSpace || fault == Fault::kShortWrite;
  if (full && !needs_space) fault = Fault::kNone;
  const std::lock_guard lock(mutex_);
  if (fault == Fault::kNone) return effect(fault);
  if (fault == Fault::kLateError || call == "append" || call == "sync") {
    COPPICE_RETURN_IF_ERROR(effect(fault));
  }
  return IoError(path, std::string(call).c_str(), full ? ENOSPC : EIO);
}

absl::StatusOr<SimulatedDisk::FileNumber> SimulatedDisk::Find(
    const Path& path) const {
  const auto folder = folders_.find(path.parent_path());
  if (folder == folders_.end() ||
      !folder->second.cached.contains(path.filename())) {
    return IoError(path, "open", ENOENT);
  }
  return folder->second.cached.at(path.filename());
}

absl::Status SimulatedDisk::Edit(const Path& folder, const Change& change) {
  const auto found = folders_.find(folder);
  if (found == folders_.end()) return IoError(folder, "open", ENOENT);
  change.ApplyTo(found->second.cached);
  found->second.unsynced.push_back(change);
  return absl::OkStatus();
}

absl::Status SimulatedDisk::AddEntry(const Path& path, FileNumber file) {
  if (Find(path).ok()) return IoError(path, "create", EEXIST);
  return Edit(path.parent_path(), {"", path.filename(), file});
}

absl::Status SimulatedDisk::Write(const Path& path, FileNumber number,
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

absl::Status SimulatedDisk::Sync(const Path& path, FileNumber number) {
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

absl::StatusOr<std::unique_ptr<engine::WritableFile>> SimulatedDisk::Create(
    const Path& path, engine::WritePattern pattern) {
  FileNumber file = 0;
  COPPICE_RETURN_IF_ERROR(Call("create", path, true, [&](Fault) {
    file = static_cast<FileNumber>(files_.size());
    files_.emplace_back();
    return AddEntry(path, file);
  }));
  // Half the logs are as on a file system where they are mapped.
  return std::make_unique<Handle>(
      *this, path, file,
      pattern == engine::WritePattern::kLog && file % 2 == 0);
}

absl::StatusOr<std::unique_ptr<engine::ReadableFile>> SimulatedDisk::Open(
    const Path& path) {
  FileNumber file = 0;
  COPPICE_RETURN_IF_ERROR(Call("open", path, false, [&](Fault) -> absl::Status {
    COPPICE_ASSIGN_OR_RETURN(file, Find(path));
    return absl::OkStatus();
  }));
  return std::make_unique<Handle>(*this, path, file, false);
}

absl::StatusOr<std::unique_ptr<engine::MappedFile>> SimulatedDisk::Map(
    const Path& path) {
  // Exactly as long as the file, so that AddressSanitizer sees any overrun.
  struct Copy final : engine::MappedFile {
    std::string_view bytes() const override {
      return {copy.data(), copy.size()};
    }
    bool IsAt(const Path& other) const override { return is_at(other); }
    std::vector<char> copy;
    std::function<bool(const Path&)> is_at;
  };
  auto mapping = std::make_unique<Copy>();
  COPPICE_RETURN_IF_ERROR(Call("map", path, false, [&](Fault) -> absl::Status {
    COPPICE_ASSIGN_OR_RETURN(const FileNumber file, Find(path));
    mapping->is_at = [this, file](const Path& other) {
      const std::lock_guard lock(mutex_);
      return Find(other).value_or(kSubfolder) == file;
    };
    mapping->copy.assign(files_[file].cached.begin(),
                         files_[file].cached.end());
    return absl::OkStatus();
  }));
  return mapping;
}

absl::Status SimulatedDisk::Overwrite(const Path& path, uint64_t offset,
                                      std::string_view bytes) {
  FileNumber file = 0;
  COPPICE_RETURN_IF_ERROR(Call("open", path, false, [&](Fault) -> absl::Status {
    COPPICE_ASSIGN_OR_RETURN(file, Find(path));
    return absl::OkStatus();
  }));
  COPPICE_RETURN_IF_ERROR(Write(path, file, offset, bytes, false));
  return Sync(path, file);
}

absl::Status SimulatedDisk::Rename(const Path& from, const Path& to) {
  return Call("rename", from, true, [&](Fault) -> absl::Status {
    COPPICE_ASSIGN_OR_RETURN(const FileNumber file, Find(from));
    return Edit(from.parent_path(), {from.filename(), to.filename(), file});
  });
}

absl::Status SimulatedDisk::Link(const Path& from, const Path& to) {
  return Call("link", from, true, [&](Fault) -> absl::Status {
    COPPICE_ASSIGN_OR_RETURN(const FileNumber file, Find(from));
    return AddEntry(to, file);
  });
}

absl::Status SimulatedDisk::Remove(const Path& path) {
  return Call("remove", path, false, [&](Fault) -> absl::Status {
    COPPICE_ASSIGN_OR_RETURN(const FileNumber file, Find(path));
    if (file == kSubfolder) {
      if (!folders_[path].cached.empty())
        return IoError(path, "remove", ENOTEMPTY);
      folders_.erase(path);
    }
    return Edit(path.parent_path(), {path.filename(), ""});
  });
}

absl::Status SimulatedDisk::CreateFolder(const Path& path) {
  return Call("mkdir", path, true, [&](Fault) -> absl::Status {
    if (folders_.contains(path)) return absl::OkStatus();
    COPPICE_RETURN_IF_ERROR(AddEntry(path, kSubfolder));
    folders_[path];
    return absl::OkStatus();
  });
}

absl::StatusOr<std::vector<std::string>> SimulatedDisk::List(
    const Path& folder) {
  std::vector<std::string> names;
  COPPICE_RETURN_IF_ERROR(Call("list", folder, false, [&](Fault) {
    if (!folders_.contains(folder)) return IoError(folder, "list", ENOENT);
    for (const auto& entry : folders_[folder].cached)
      names.push_back(entry.first);
    return absl::OkStatus();
  }));
  return names;
}

absl::Status SimulatedDisk::SyncFolder(const Path& folder) {
  return Call("sync folder", folder, false, [&](Fault) {
    if (!folders_.contains(folder)) return IoError(folder, "open", ENOENT);
    if (ignore_folder_syncs) return absl::OkStatus();
    folders_[folder].durable = folders_[folder].cached;
    folders_[folder].unsynced.clear();
    return absl::OkStatus();
  });
}

absl::StatusOr<std::unique_ptr<engine::FolderLock>> SimulatedDisk::Lock(
    const Path& folder) {
  struct Held final : engine::FolderLock {
    Held(SimulatedDisk& owner, Path locked)
        : disk(owner), path(std::move(locked)) {}
    ~Held() override {
      const std::lock_guard lock(disk.mutex_);
      disk.locked_.erase(path);
    }
    SimulatedDisk& disk;
    Path path;
  };
  COPPICE_RETURN_IF_ERROR(
      Call("lock", folder, false, [](Fault) { return absl::OkStatus(); }));
  const std::lock_guard lock(mutex_);
  if (!locked_.insert(folder).second) return absl::UnavailableError("locked");
  return std::make_unique<Held>(*this, folder);
}

}  // namespace coppice::test
