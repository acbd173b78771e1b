#ifndef COPPICE_FORMAT_CODEC_LZW_TRAINER_H_
#define COPPICE_FORMAT_CODEC_LZW_TRAINER_H_

#include <cstddef>
#include <span>

#include "format/codec/lzw_encoder.h"
#include "format/codec/lzw_layout.h"

namespace coppice::format {

struct LzwTraining {
  size_t max_symbols = 4096;
  // Passes that grow the table. Each is followed by pruning.
  int rounds = 2;
  // How many times larger than the sample the data to be coded is. A phrase has
  // to earn its place in the table over all of it.
  double scale = 1;
};

// Heap taken per symbol of LzwTraining::max_symbols, at the peak.
inline constexpr size_t kLzwTrainingBytesPerSymbol = 192;

// Grows a phrase table as LZW does, by joining each phrase with its successor,
// though only once the pair has been seen a few times. Then freezes it.
LzwEncoder TrainLzw(std::span<const Text> sample, const LzwTraining& training);

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_CODEC_LZW_TRAINER_H_
