#include "engine/search/compiled_pattern.h"

namespace coppice::engine {

CompiledPattern::~CompiledPattern() {
  for (const std::atomic<LazyDfa*>& slot : idle_) delete slot.load();
}

std::unique_ptr<LazyDfa> CompiledPattern::BorrowDfa() const {
  for (std::atomic<LazyDfa*>& slot : idle_) {
    if (LazyDfa* const dfa = slot.exchange(nullptr)) {
      return std::unique_ptr<LazyDfa>(dfa);
    }
  }
  return std::make_unique<LazyDfa>(*machine_);
}

void CompiledPattern::ReturnDfa(std::unique_ptr<LazyDfa> dfa) const {
  for (std::atomic<LazyDfa*>& slot : idle_) {
    dfa.reset(slot.exchange(dfa.release()));
    if (dfa == nullptr) return;
  }
}

Matcher::~Matcher() {
  if (dfa_ != nullptr) pattern_->ReturnDfa(std::move(dfa_));
}

bool Matcher::Matches(std::string_view subject) {
  const Shortcut& shortcut = pattern_->shortcut();
  std::optional<bool> found;
  if (shortcut.needle) found = shortcut.needle->IsIn(subject);
  if (shortcut.needles) found = shortcut.needles->AnyIsIn(subject);
  if (found && (!*found || shortcut.sufficient)) return *found;
  return dfa().Matches(subject);
}

LazyDfa& Matcher::dfa() {
  if (dfa_ == nullptr) dfa_ = pattern_->BorrowDfa();
  return *dfa_;
}

}  // namespace coppice::engine
