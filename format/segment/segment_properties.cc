#include "format/segment/segment_properties.h"

#include "format/base/check.h"

namespace coppice::format {

DeadlineSummary DeadlineSummary::Read(ByteReader& in) {
  const uint64_t count = in.Varint();
  if (count == 0) return {};
  const DeadlineSummary summary = {count, in.Varint(), in.Varint()};
  if (!IsStorableDeadline(summary.earliest) ||
      !IsStorableDeadline(summary.latest))
    in.Fail();
  return summary;
}

void DeadlineSummary::Append(std::string& out) const {
  AppendVarint(out, count);
  if (count == 0) return;
  AppendVarint(out, earliest);
  AppendVarint(out, latest);
}

SegmentProperties SegmentProperties::Read(ByteReader& in) {
  SegmentProperties properties;
  const Features features = in.Varint();
  properties.packed_lzw = (features & kPackedLzwFeature) != 0;
  properties.long_values = (features & kLongValuesFeature) != 0;
  properties.ranking = (features & kRankingFeature) != 0;
  if ((features & kKeyspacesFeature) != 0)
    properties.keyspace = ReadKeyspaceName(in);
  if ((features & kSubstringIndexFeature) != 0) {
    properties.indexed_fields = in.Fixed<uint8_t>();
    if (properties.indexed_fields > kAllFields) in.Fail();
  }
  if ((features & kExpiryFeature) != 0) {
    properties.deadline_base = in.Varint();
    if (!IsStorableDeadline(properties.deadline_base)) in.Fail();
    properties.deadlines = DeadlineSummary::Read(in);
  }
  if (features == 0 || features != properties.features()) in.Fail();
  return properties;
}

void SegmentProperties::Append(std::string& out) const {
  COPPICE_DCHECK(features() != 0);
  AppendVarint(out, features());
  if (!keyspace.is_default()) AppendKeyspace(out, keyspace.id, keyspace.name);
  if (indexed_fields != 0) AppendFixed(out, indexed_fields);
  if (deadline_base == kNever) return;
  AppendVarint(out, deadline_base);
  deadlines.Append(out);
}

}  // namespace coppice::format
