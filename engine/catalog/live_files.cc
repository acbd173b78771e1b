#include "engine/catalog/live_files.h"

#include <algorithm>
#include <iterator>

namespace coppice::engine {
namespace {

using Files = std::vector<FileName>;

Files Union(const Files& a, const Files& b) {
  Files both;
  std::ranges::set_union(a, b, std::back_inserter(both));
  return both;
}

Files Difference(const Files& a, const Files& b) {
  Files only;
  std::ranges::set_difference(a, b, std::back_inserter(only));
  return only;
}

}  // namespace

Files LiveFiles::NewAmong(const Files& files) {
  return Difference(files, this->files());
}

Files LiveFiles::AllBut(const Files& files) {
  return Difference(this->files(), files);
}

void LiveFiles::Add(const Files& files) {
  files_ = Union(this->files(), files);
}

void LiveFiles::KeepOnly(const format::Manifest& manifest,
                         RetiredFiles& retired) {
  Files named = FilesAndHistoryOf(manifest);
  for (const FileName& file : AllBut(named))
    retired.Retire(file, manifest, named).IgnoreError();
  files_ = std::move(named);
}

const Files& LiveFiles::files() {
  if (unread_) files_ = Union(files_, FilesAndHistoryOf(*unread_));
  unread_.reset();
  return files_;
}

}  // namespace coppice::engine
