// The text in which other stores dump and load their records.

#ifndef COPPICE_TOOLS_CLI_FORMATS_OTHER_STORES_H_
#define COPPICE_TOOLS_CLI_FORMATS_OTHER_STORES_H_

#include <memory>

#include "tools/cli/formats/records.h"

namespace coppice::cli {

// RocksDB's `ldb dump --hex` and `ldb load --hex`.
absl::Status ReadLdb(Reading& reading);
std::unique_ptr<RecordWriter> NewLdbWriter();

// LMDB's `mdb_dump`, with or without -p, and `mdb_load`.
absl::Status ReadMdb(Reading& reading);
std::unique_ptr<RecordWriter> NewMdbWriter(const WriteContext& context);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_OTHER_STORES_H_
