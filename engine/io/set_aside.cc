#include "engine/io/set_aside.h"

#include <algorithm>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "engine/io/random_access_file.h"
#include "format/base/status.h"

namespace coppice::engine {

absl::StatusOr<Path> SetAside(const Folder& folder,
                              const std::vector<std::string>& names) {
  COPPICE_ASSIGN_OR_RETURN(const auto taken, folder.handle().List());
  std::string subfolder;
  for (int number = 1;
       subfolder.empty() || std::ranges::count(taken, subfolder) > 0;
       ++number) {
    subfolder = absl::StrCat(kSetAsidePrefix, number);
  }
  COPPICE_ASSIGN_OR_RETURN(auto handle,
                           folder.handle().CreateSubfolder(subfolder));
  const Folder aside(std::move(handle));
  absl::Cleanup on_failure = [&] {
    for (const std::string& name : names)
      aside.handle().Remove(name).IgnoreError();
    folder.handle().RemoveSubfolder(subfolder).IgnoreError();
  };
  COPPICE_RETURN_IF_ERROR(folder.handle().Sync());
  const Folder source = folder.With(ReadMode::kReadByName);
  for (const std::string& name : names) {
    COPPICE_ASSIGN_OR_RETURN(const auto file,
                             RandomAccessFile::Open(source, name));
    COPPICE_RETURN_IF_ERROR(file->LinkOrCopy(source, aside));
  }
  COPPICE_RETURN_IF_ERROR(aside.handle().Sync());
  std::move(on_failure).Cancel();
  return aside.path();
}

}  // namespace coppice::engine
