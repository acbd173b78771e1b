#include "format/history.h"

#include <algorithm>
#include <utility>

#include "format/base/limits.h"

namespace coppice::format {
namespace {

uint64_t EndOf(const HistoryEntry& entry) { return entry.end.number(); }

// Even the smallest file takes a page of the disk.
uint64_t SpaceOf(const HistoryEntry& entry) {
  return std::max<uint64_t>(entry.bytes,
                            4 * kKiB * std::max<size_t>(1, entry.logs.size()));
}

void AppendList(std::string& out, const auto& list, const auto& append) {
  AppendVarint(out, list.size());
  for (const auto& item : list) append(item);
}

auto ReadList(ByteReader& in, const auto& read) {
  std::vector<decltype(read())> list;
  for (uint64_t count = in.Varint(); count > 0 && in.ok(); --count)
    list.push_back(read());
  return list;
}

}  // namespace

History History::Read(ByteReader& in) {
  const auto number = [&in] { return in.Varint(); };
  const auto name = [&in] {
    const std::string_view text = in.String();
    if (!IsKeyspaceName(text)) in.Fail();
    return std::string(text);
  };
  const auto run = [&] {
    const auto id = static_cast<KeyspaceId>(number());
    LoadedRun read = {{id, id == kDefaultKeyspace ? "" : name()},
                      ReadList(in, number)};
    if (read.segments.empty()) in.Fail();
    return read;
  };
  History history = {.start = Milestone::Read(in)};
  uint64_t reached = history.start.number();
  history.entries = ReadList(in, [&] {
    HistoryEntry entry = {.end = Milestone::Read(in),
                          .bytes = number(),
                          .generation = number(),
                          .logs = ReadList(in, number),
                          .base_sequence = number(),
                          .dropped = ReadList(in, name),
                          .made = ReadList(in, name),
                          .runs = ReadList(in, run)};
    if (EndOf(entry) <= std::exchange(reached, EndOf(entry))) in.Fail();
    return entry;
  });
  return history;
}

void History::Append(std::string& out) const {
  const auto number = [&out](uint64_t value) { AppendVarint(out, value); };
  const auto name = [&out](const auto& text) { AppendString(out, text); };
  start.Append(out);
  AppendList(out, entries, [&](const HistoryEntry& entry) {
    entry.end.Append(out);
    number(entry.bytes);
    number(entry.generation);
    AppendList(out, entry.logs, number);
    number(entry.base_sequence);
    AppendList(out, entry.dropped, name);
    AppendList(out, entry.made, name);
    AppendList(out, entry.runs, [&](const LoadedRun& run) {
      number(run.keyspace.id);
      if (!run.keyspace.is_default()) name(run.keyspace.name);
      AppendList(out, run.segments, number);
    });
  });
}

void History::Add(HistoryEntry entry) {
  if (EndOf(entry) <= start.number()) return;
  const auto place = std::ranges::upper_bound(entries, EndOf(entry), {}, EndOf);
  entries.insert(place, std::move(entry));
}

void History::Trim(uint64_t kept_bytes) {
  uint64_t bytes = 0;
  uint64_t kept_after = ~uint64_t{0};
  for (size_t i = entries.size(); i-- > 0;) {
    // A change of keyspaces may lie amid a flush that is kept.
    if (bytes >= kept_bytes && entries[i].end.sequence <= kept_after)
      return StartAt(entries[i].end);
    if (entries[i].is_flush()) kept_after = entries[i].base_sequence;
    bytes += SpaceOf(entries[i]);
  }
}

void History::StartAt(const Milestone& end) {
  if (end.number() < start.number()) return;
  start = end;
  entries.erase(entries.begin(),
                std::ranges::upper_bound(entries, start.number(), {}, EndOf));
}

std::vector<uint64_t> History::FileNumbers() const {
  std::vector<uint64_t> numbers;
  for (const HistoryEntry& entry : entries) {
    numbers.insert(numbers.end(), entry.logs.begin(), entry.logs.end());
    for (const LoadedRun& run : entry.runs)
      numbers.insert(numbers.end(), run.segments.begin(), run.segments.end());
  }
  std::ranges::sort(numbers);
  return numbers;
}

}  // namespace coppice::format
