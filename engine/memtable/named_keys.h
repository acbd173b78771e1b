#ifndef COPPICE_ENGINE_MEMTABLE_NAMED_KEYS_H_
#define COPPICE_ENGINE_MEMTABLE_NAMED_KEYS_H_

#include <atomic>
#include <cstddef>
#include <utility>
#include <vector>

#include "engine/memtable/memtable_keys.h"
#include "format/base/keyspace_name.h"

namespace coppice::engine {

// The keys of a memtable's named keyspaces, in chained hash buckets. One thread
// may add while others search, with no lock.
class NamedKeys {
 public:
  explicit NamedKeys(size_t bucket_count) : buckets_(bucket_count) {}
  NamedKeys(const NamedKeys&) = delete;
  NamedKeys& operator=(const NamedKeys&) = delete;
  ~NamedKeys() {
    for (const Node* node = newest_; node != nullptr;)
      delete std::exchange(node, node->older);
  }

  // Returns null if there is no such keyspace.
  MemtableKeys* Find(format::KeyspaceId id) const {
    Node* node = buckets_[id % buckets_.size()];
    while (node != nullptr && node->keys.keyspace().id != id)
      node = node->next_in_bucket;
    return node != nullptr ? &node->keys : nullptr;
  }

  MemtableKeys& Add(const format::KeyspaceName& name) {
    std::atomic<Node*>& head = buckets_[name.id % buckets_.size()];
    auto* const node = new Node{MemtableKeys(name), head, newest_};
    head = newest_ = node;
    return node->keys;
  }

  // They come in no order.
  void AppendNames(std::vector<format::KeyspaceName>& out) const {
    for (const Node* node = newest_; node != nullptr; node = node->older)
      out.push_back(node->keys.keyspace());
  }

 private:
  struct Node {
    MemtableKeys keys;
    Node* next_in_bucket;
    Node* older;
  };

  std::vector<std::atomic<Node*>> buckets_;
  std::atomic<Node*> newest_ = nullptr;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MEMTABLE_NAMED_KEYS_H_
