// Stopping long calls.

#include <functional>
#include <utility>

#include "absl/status/status.h"
#include "coppice/interruption.h"
#include "engine/c_api/boundary.h"
#include "engine/c_api/handles.h"

coppice_error* coppice_interruption_scope_new(
    coppice_should_stop should_stop, void* context,
    coppice_interruption_scope** scope) {
  coppice::c_api::Reset(scope);
  return coppice::c_api::Call({{"scope", scope}}, [&] {
    std::function<bool()> check;
    if (should_stop != nullptr)
      check = [=] { return should_stop(context) != 0; };
    *scope = new coppice_interruption_scope{
        coppice::InterruptionScope(std::move(check))};
    return absl::OkStatus();
  });
}

void coppice_interruption_scope_free(coppice_interruption_scope* scope) {
  delete scope;
}
