// Tells a record that a crash tore from one that was damaged afterwards.
//
// A log only grows, into space that reads as zeros. So whatever a crash keeps
// from arriving is zeros, or lies past the end of the file. Wrong bytes that
// are not zeros are damage.
//
// Values have zeros of their own, which a record's header counts. Where that
// settles nothing, the place of the zeros often does. Only a
// power cut can spare later records, and it loses sectors or pages, or the rest
// of one that was written out while it was being filled. Either way the zeros
// touch a boundary of 64 bytes, or begin where the record does.

#ifndef COPPICE_ENGINE_WAL_TORN_RECORD_H_
#define COPPICE_ENGINE_WAL_TORN_RECORD_H_

#include <cstdint>

#include "absl/status/statusor.h"
#include "engine/wal/log_scanner.h"

namespace coppice::engine {

// Returns false if no crash could have left what is at `offset`, where a record
// should start and no intact one does.
absl::StatusOr<bool> MayBeTorn(LogScanner& log, uint64_t offset);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_WAL_TORN_RECORD_H_
