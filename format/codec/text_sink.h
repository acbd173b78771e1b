#ifndef COPPICE_FORMAT_CODEC_TEXT_SINK_H_
#define COPPICE_FORMAT_CODEC_TEXT_SINK_H_

#include <cstddef>

#include "format/byte_buffer.h"

namespace coppice::format {

// Where a decoder writes, with `kRoomBytes` free after each MakeRoom(). It is
// meant to live in registers, and tells the buffer its size only when it must.
template <size_t kRoomBytes>
class TextSink {
 public:
  TextSink(ByteBuffer& out, size_t max_bytes)
      : out_(out), max_bytes_(max_bytes) {
    Aim(0);
  }

  size_t size() const { return next_ - out_.data(); }

  // Also makes room for `extra_bytes`. False if the text has grown too long.
  bool MakeRoom(size_t extra_bytes = 0) {
    if (static_cast<ptrdiff_t>(extra_bytes) <= last_ - next_) [[likely]] {
      return true;
    }
    if (!Finish()) return false;
    out_.Reserve(out_.size() + extra_bytes + kRoomBytes);
    Aim(out_.size());
    return true;
  }

  bool stopped() const { return stopped_; }

  bool Finish() {
    out_.Resize(size());
    return out_.size() <= max_bytes_;
  }

 protected:
  char* next_;
  bool stopped_ = false;

 private:
  void Aim(size_t size) {
    next_ = out_.data() + size;
    last_ = out_.data() + out_.capacity() - kRoomBytes;
  }

  char* last_;
  ByteBuffer& out_;
  const size_t max_bytes_;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_CODEC_TEXT_SINK_H_
