#ifndef COPPICE_ENGINE_BUILDER_ON_REPEAT_H_
#define COPPICE_ENGINE_BUILDER_ON_REPEAT_H_

#include <cstdint>

namespace coppice::engine {

// What a bulk load does with a key that it is given again.
enum class OnRepeat : uint8_t { kKeepLast, kKeepFirst, kRefuse };

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_BUILDER_ON_REPEAT_H_
