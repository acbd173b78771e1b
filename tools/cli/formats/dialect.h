#ifndef COPPICE_TOOLS_CLI_FORMATS_DIALECT_H_
#define COPPICE_TOOLS_CLI_FORMATS_DIALECT_H_

#include <cstddef>
#include <optional>
#include <string>

#include "tools/cli/formats/records.h"
#include "tools/cli/formats/sample.h"

namespace coppice::cli {

// The syntax of one file. Whatever is still a guess is checked against each row
// as it is read, so no guess rests on the sample alone.
struct Dialect {
  bool splits_at_blanks() const {
    return format == Format::kWords && delimiter.empty();
  }
  bool is_delimited() const {
    return format != Format::kLines && !splits_at_blanks();
  }
  // Commas are not padded, so any spaces but the first are the cells' own.
  bool is_padded() const { return spaced && delimiter != ","; }

  Format format = Format::kTsv;
  std::string delimiter = {};
  bool format_is_given = false;
  bool spaced = false;  // The spaces beside a delimiter are part of it.
  // In words, all after the first is one cell unless this is set.
  bool splits_every_word = false;
  // It is a file of settings, or runs of blanks line its columns up.
  bool is_laid_out = false;
  bool is_pairs = false;  // It is TSV of two columns, with no header.
  // A dump must load with no option, so nothing in it may be in doubt.
  bool could_be_dump = false;

  // Each is unset while it is a guess.
  std::optional<bool> quotes = false;
  std::optional<bool> escapes = false;

  bool guesses_comments = false;
  std::string comment_mark = {};  // It is empty if none has been seen.
  size_t opening_comments = 0;
  // The fewest and most cells in the sample's rows, or words if the text is
  // not delimited.
  size_t min_width = 1;
  size_t max_width = 1;
};

// Works out what the arguments leave open, or refuses to guess.
// Whatever `dump` writes is recognized as that.
absl::StatusOr<Dialect> DetectDialect(const Sample& sample,
                                      std::optional<Format> given,
                                      std::optional<Format> suggested,
                                      const ReadOptions& options);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_DIALECT_H_
