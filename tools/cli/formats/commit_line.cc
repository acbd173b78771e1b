#include "tools/cli/formats/commit_line.h"

#include <algorithm>
#include <array>
#include <boost/json/parse.hpp>
#include <optional>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "format/base/status.h"
#include "tools/cli/formats/json.h"

namespace coppice::cli {
namespace {

using ChangeKind = Commit::Change::Kind;

// By ChangeKind.
constexpr std::array kOperationNames = {
    "put",          "append",          "delete",
    "delete_range", "create_keyspace", "drop_keyspace"};

bool HasKey(ChangeKind kind) { return kind <= ChangeKind::kDeleteRange; }
bool HasValue(ChangeKind kind) { return kind <= ChangeKind::kAppend; }

void AppendChange(const Commit::Change& change, EscapeFor escaping,
                  std::string& out) {
  const auto field = [&](const char* name, std::string_view bytes) {
    AppendJsonField(name, bytes, escaping, out.append(","));
  };
  absl::StrAppend(&out, R"({"op":")",
                  kOperationNames[static_cast<size_t>(change.kind)], "\"");
  if (!change.keyspace.empty()) field("keyspace", change.keyspace);
  if (HasKey(change.kind)) field("key", change.key);
  if (change.end) field("end", *change.end);
  if (change.kind == ChangeKind::kAppend)
    absl::StrAppend(&out, ",\"offset\":", change.offset);
  if (HasValue(change.kind)) field("value", change.value);
  if (change.deadline != Time::max()) {
    absl::StrAppend(
        &out, ",\"expires_ms\":", change.deadline.time_since_epoch().count());
  }
  out.push_back('}');
}

// Takes the fields of one object in turn, and keeps the first problem.
class ObjectFields {
 public:
  explicit ObjectFields(boost::json::value& value)
      : object_(value.if_object()) {
    if (object_ == nullptr)
      problem_ = absl::InvalidArgumentError("a JSON object was expected");
  }

  // These return nothing if the field is missing, or is of another type.
  std::optional<std::string> Bytes(const std::string& name) {
    if (const auto text = Take(name, boost::json::kind::string))
      return std::string(text->get_string());
    const std::string other_name = name + kBase64Suffix;
    const auto coded = Take(other_name, boost::json::kind::string);
    if (!coded) return std::nullopt;
    std::string bytes;
    if (!absl::Base64Unescape(std::string(coded->get_string()), &bytes))
      Fail(other_name, "is not base64");
    return bytes;
  }
  std::optional<int64_t> Count(const std::string& name) {
    const auto number = Take(name, boost::json::kind::int64);
    if (number && number->get_int64() < 0) Fail(name, "is negative");
    return number ? std::optional(number->get_int64()) : std::nullopt;
  }
  std::optional<bool> Flag(const std::string& name) {
    const auto flag = Take(name, boost::json::kind::bool_);
    return flag ? std::optional(flag->get_bool()) : std::nullopt;
  }
  std::optional<boost::json::value> Take(const std::string& name,
                                         boost::json::kind kind) {
    if (object_ == nullptr || !object_->contains(name)) return std::nullopt;
    boost::json::value value = std::move(object_->at(name));
    object_->erase(name);
    if (value.kind() == kind) return value;
    Fail(name, "is of the wrong type");
    return std::nullopt;
  }

  template <typename T>
  T Need(const char* name,
         std::optional<T> (ObjectFields::*take)(const std::string&)) {
    std::optional<T> found = (this->*take)(name);
    if (!found) Fail(name, "is missing");
    return std::move(found).value_or(T());
  }

  void Fail(std::string_view name, const char* problem) {
    problem_.Update(absl::InvalidArgumentError(
        absl::StrCat("the field '", Excerpt(name), "' ", problem)));
  }

  // A field that was passed over could be one that changes what is meant.
  absl::Status Finish() {
    if (object_ != nullptr && !object_->empty())
      Fail(object_->begin()->key(), "does not belong here");
    return problem_;
  }

 private:
  boost::json::object* const object_;
  absl::Status problem_;
};

absl::StatusOr<Commit::Change> ParseChange(boost::json::value& value) {
  ObjectFields fields(value);
  const auto* const name = std::ranges::find(
      kOperationNames, fields.Need("op", &ObjectFields::Bytes));
  if (name == kOperationNames.end()) fields.Fail("op", "names no change");
  Commit::Change change = {
      .kind = static_cast<ChangeKind>(name - kOperationNames.begin()),
      .keyspace = fields.Bytes("keyspace").value_or("")};
  if (HasKey(change.kind))
    change.key = fields.Need("key", &ObjectFields::Bytes);
  if (HasValue(change.kind)) {
    change.value = fields.Need("value", &ObjectFields::Bytes);
    if (const auto deadline = fields.Count("expires_ms"))
      change.deadline = Time(std::chrono::milliseconds(*deadline));
  }
  if (change.kind == ChangeKind::kAppend)
    change.offset = fields.Need("offset", &ObjectFields::Count);
  if (change.kind == ChangeKind::kDeleteRange) change.end = fields.Bytes("end");
  COPPICE_RETURN_IF_ERROR(fields.Finish());
  return change;
}

}  // namespace

void AppendCommitLine(const Commit& commit, EscapeFor escaping,
                      std::string& out) {
  absl::StrAppend(&out, R"({"position":")", commit.position.ToString(),
                  R"(","previous":")", commit.previous.ToString(), "\"");
  if (commit.is_load) {
    absl::StrAppend(&out, ",\"part\":", commit.part,
                    ",\"last\":", commit.is_last_part ? "true" : "false");
  }
  out.append(",\"changes\":[");
  for (const Commit::Change& change : commit.changes) {
    if (&change != commit.changes.data()) out.push_back(',');
    AppendChange(change, escaping, out);
  }
  out.append("]}\n");
}

absl::StatusOr<Commit> ParseCommitLine(std::string_view line) {
  boost::json::error_code error;
  boost::json::value value = boost::json::parse(line, error);
  if (error == boost::json::error::incomplete)
    return absl::InvalidArgumentError("it ends in the middle of a commit");
  if (error) return absl::InvalidArgumentError("not JSON: " + error.message());

  ObjectFields fields(value);
  const std::string position = fields.Need("position", &ObjectFields::Bytes);
  const std::string previous = fields.Need("previous", &ObjectFields::Bytes);
  Commit commit;
  if (const std::optional<int64_t> part = fields.Count("part")) {
    commit.is_load = true;
    commit.part = *part;
    commit.is_last_part = fields.Need("last", &ObjectFields::Flag);
  }
  auto changes = fields.Take("changes", boost::json::kind::array);
  if (!changes) fields.Fail("changes", "is missing");
  COPPICE_RETURN_IF_ERROR(fields.Finish());
  COPPICE_ASSIGN_OR_RETURN(commit.position, Position::Parse(position));
  COPPICE_ASSIGN_OR_RETURN(commit.previous, Position::Parse(previous));
  for (boost::json::value& change : changes.value().get_array()) {
    COPPICE_ASSIGN_OR_RETURN(commit.changes.emplace_back(),
                             ParseChange(change));
  }
  return commit;
}

}  // namespace coppice::cli
