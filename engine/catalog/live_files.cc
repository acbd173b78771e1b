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

void LiveFiles::Add(const Files& files, const format::Manifest& manifest) {
  files_ = Union(this->files(), files);
  for (const FileName& file : files)
    first_listed_.emplace(file, RetiredFiles::NumberOf(manifest));
}

void LiveFiles::KeepOnly(const format::Manifest& manifest,
                         RetiredFiles& retired) {
  Files named = FilesOf(manifest);
  for (const FileName& file : AllBut(named)) {
    const auto added = first_listed_.extract(file);
    retired.Retire(file, {added ? added.mapped() : file.number + 1,
                          RetiredFiles::NumberOf(manifest)});
  }
  files_ = std::move(named);
}

const Files& LiveFiles::files() {
  if (unread_) files_ = Union(files_, FilesOf(*unread_));
  unread_.reset();
  return files_;
}

}  // namespace coppice::engine
