#include "format/base/content_hash.h"

#include <algorithm>

#include "absl/strings/escaping.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace coppice::format {

struct ContentHasher::State {
  XXH3_state_t xxh3;
};

std::string ContentHash::ToHex() const {
  return absl::BytesToHexString({bytes.data(), bytes.size()});
}

ContentHasher::ContentHasher() : state_(std::make_unique<State>()) {
  XXH3_128bits_reset(&state_->xxh3);
}

ContentHasher::~ContentHasher() = default;

void ContentHasher::Add(std::string_view piece) {
  XXH3_128bits_update(&state_->xxh3, piece.data(), piece.size());
}

ContentHash ContentHasher::Finish() const {
  XXH128_canonical_t canonical;
  XXH128_canonicalFromHash(&canonical, XXH3_128bits_digest(&state_->xxh3));
  ContentHash hash;
  std::copy_n(canonical.digest, ContentHash::kBytes, hash.bytes.begin());
  return hash;
}

}  // namespace coppice::format
