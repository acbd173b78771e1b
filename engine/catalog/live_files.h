#ifndef COPPICE_ENGINE_CATALOG_LIVE_FILES_H_
#define COPPICE_ENGINE_CATALOG_LIVE_FILES_H_

#include <optional>
#include <set>
#include <utility>
#include <vector>

#include "engine/io/folder.h"
#include "engine/io/retired_files.h"
#include "format/manifest.h"

namespace coppice::engine {

// The files of every manifest that a crash could leave behind. All lists of
// files here are sorted. Not thread-safe.
class LiveFiles {
 public:
  // Begins with those of `opened`, and some `others`.
  LiveFiles(format::Manifest opened, const std::set<FileName>& others)
      : unread_(std::move(opened)), files_(others.begin(), others.end()) {}

  // Returns those of `files` that are not live.
  std::vector<FileName> NewAmong(const std::vector<FileName>& files);
  // Returns the live files that are not among `files`.
  std::vector<FileName> AllBut(const std::vector<FileName>& files);

  void Add(const std::vector<FileName>& files);
  // Retires all that a manifest does not name, once that has been committed.
  void KeepOnly(const format::Manifest& manifest, RetiredFiles& retired);

 private:
  const std::vector<FileName>& files();

  // Its files are added at the first need, which a store that is only read
  // never has.
  std::optional<format::Manifest> unread_;
  std::vector<FileName> files_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_CATALOG_LIVE_FILES_H_
