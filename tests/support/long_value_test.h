#ifndef COPPICE_TESTS_SUPPORT_LONG_VALUE_TEST_H_
#define COPPICE_TESTS_SUPPORT_LONG_VALUE_TEST_H_

#include <functional>
#include <set>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "engine/maintenance/maintenance.h"
#include "engine/store/store.h"
#include "format/segment/segment_salvager.h"
#include "tests/support/logs.h"
#include "tests/support/store_test.h"

namespace coppice::test {

inline constexpr size_t kPiece = format::kPieceBytes;

// A store with the default sizes, on a simulated disk.
class LongValueTest : public StoreTest {
 protected:
  LongValueTest() {
    settings_ = Must(engine::Settings::For(settings_.options, disk_));
    settings_.new_thread_pool = threads_.Pools();
    Reopen();
  }
  ~LongValueTest() override { db_.reset(); }

  std::string Document(size_t size) {
    std::string text;
    while (text.size() < size) text += random_.Prose(100);
    text.resize(size);
    return text;
  }

  bool AnyFileHolds(std::string_view text) const {
    return std::ranges::any_of(disk_.Files(), [text](const auto& file) {
      return file.second.find(text) != std::string::npos;
    });
  }

  // Returns the segments, as their ids and their bytes.
  std::vector<std::pair<format::FileId, std::string>> Segments() const {
    std::vector<std::pair<format::FileId, std::string>> segments;
    for (const auto& [path, file] : disk_.Files()) {
      if (path.extension() == ".seg")
        segments.emplace_back(format::UncheckedFileId(file), file);
    }
    return segments;
  }

  // Returns the hashes of all coded pieces, and counts the tables.
  std::multiset<uint64_t> CodedPieces(size_t& tables) const {
    std::multiset<uint64_t> pieces;
    tables = 0;
    for (const auto& [id, file] : Segments()) {
      const format::InMemorySegment source(file);
      const format::UnsharedLongValueFile long_values(source, id.Salt());
      const auto add = [&](const format::Block& block, auto, auto, auto) {
        if (!block.long_value()) return absl::OkStatus();
        format::LongValue value(long_values, block,
                                source.size() - format::Block::kSlackBytes);
        tables += value.next_offset() > block.offset() + block.stored_bytes();
        for (size_t i = 0; i < format::PieceCount(value.size()); ++i) {
          const format::Piece piece = Must(value.ReadPiece(i));
          if (piece.is_coded) pieces.insert(format::Hash(piece.bytes));
        }
        return absl::OkStatus();
      };
      EXPECT_TRUE(
          Must(format::SegmentSalvager(file, id).ReadEntries(add)).empty());
    }
    return pieces;
  }

  // Flushes runs whose keys alternate, and that each have their own table.
  Records FlushRuns(size_t runs, size_t values_each, size_t size) {
    Records records;
    for (size_t run = 0; run < runs; ++run) {
      for (size_t i = 0; i < values_each; ++i) {
        const std::string key = absl::StrCat(i, "/", run);
        Must(db_->Put(key, records[key] = Document(size)));
      }
      Must(db_->Flush());
      Must(engine::Access::StoreOf(*db_).Writable())
          ->catalog.BeginErasure()
          .Invoke();
    }
    return records;
  }

  absl::Status Verify() {
    VerifyReport report;
    return engine::VerifyStore(Must(engine::Folder::Open(disk_, "/db")),
                               report);
  }

  // Checks each way of reading the records, which must be all that there are.
  void ExpectRecords(const Reader& reader, const Records& records) {
    EXPECT_TRUE(Must(ReadAll(reader)) == records);
    Cursor cursor = reader.Scan();
    for (const auto& [key, value] : records) {
      EXPECT_EQ(cursor.value_size(), value.size());
      cursor.Next();
      EXPECT_EQ(Must(reader.ValueSize(key)), value.size());
      EXPECT_TRUE(Must(reader.Get(key)) == value) << key;
      const std::string_view keys[] = {key};
      EXPECT_TRUE(Must(reader.MultiGet(keys))[0] == value) << key;
      for (int i = 0; i < 4; ++i) {
        const size_t offset = random_.Below(value.size() + 1);
        const size_t size = random_.Below(random_.Pick({300, 100'000}));
        EXPECT_TRUE(Must(reader.GetRange(key, offset, size)) ==
                    value.substr(offset, size))
            << key << " " << offset << " " << size;
      }
    }
  }

  // Goes on with the files as a killed process would leave them.
  void KillAndReopen(const std::function<void()>& meanwhile = [] {}) {
    const auto files = disk_.Files();
    db_.reset();
    for (const auto& [path, file] : disk_.Files()) disk_.SetFile(path, {});
    for (const auto& [path, file] : files) disk_.SetFile(path, file);
    meanwhile();
    Reopen();
  }

  void Damage(const LoggedBatch& batch) {
    std::string file = disk_.Files().at(batch.path);
    file[batch.end - 1] = file[batch.end - 1] == 'x' ? 'y' : 'x';
    disk_.SetFile(batch.path, file);
  }
  RepairReport Repair() {
    return Must(engine::RepairStore(Must(engine::Folder::Open(disk_, "/db")),
                                    settings_));
  }

  SteppedThreads threads_;
  Random random_{uint64_t{1}};
};

}  // namespace coppice::test

#endif  // COPPICE_TESTS_SUPPORT_LONG_VALUE_TEST_H_
