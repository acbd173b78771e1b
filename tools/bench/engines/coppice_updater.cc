#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>
#include "absl/status/status.h"
#include "coppice/db.h"
#include "tools/bench/engines/updater.h"

namespace coppice::bench {
namespace {

class CoppiceUpdater final : public Updater {
 public:
  CoppiceUpdater(const std::string& folder, Use use)
      : db_(Checked(DB::Open(folder))) {
    while (use == Use::kKeyspaces && keyspaces_.size() < kKeyspaces) {
      keyspaces_.push_back(
          Checked(db_->OpenKeyspace(std::to_string(keyspaces_.size()))));
    }
  }

  uint64_t Transact(std::span<const std::string_view> reads,
                    std::span<const Record> writes) override {
    thread_local std::string value;
    uint64_t found = 0;
    Check(db_->Transact([&](Transaction& transaction) {
      found = 0;
      for (const std::string_view key : reads) {
        if (Checked(transaction.GetInto(key, &value))) ++found;
      }
      for (const Record& record : writes)
        transaction.Put(record.key, record.value);
      return absl::OkStatus();
    }));
    return found;
  }

  void Increment(std::string_view key) override {
    Checked(db_->Increment(key, 1));
  }

  uint64_t ReadCounter(std::string_view key) override {
    return std::stoull(Checked(db_->Get(key)).value_or("0"));
  }

  void PutIn(size_t keyspace, Record record) override {
    Check(keyspaces_[keyspace].Put(record.key, record.value));
  }

  bool GetFrom(size_t keyspace, std::string_view key,
               std::string& value) override {
    return Checked(keyspaces_[keyspace].GetInto(key, &value));
  }

  void Finish() override {
    Check(db_->Flush());
    Check(db_->WaitForCompactions());
  }

 private:
  const std::unique_ptr<DB> db_;
  std::vector<Keyspace> keyspaces_;
};

}  // namespace

std::unique_ptr<Updater> OpenCoppiceUpdater(const std::string& folder,
                                            Updater::Use use) {
  return std::make_unique<CoppiceUpdater>(folder, use);
}

}  // namespace coppice::bench
