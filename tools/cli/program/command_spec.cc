#include "tools/cli/program/command_spec.h"

#include <algorithm>
#include <functional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/status.h"

namespace coppice::cli {

OptionSpec OptionSpec::Required() && {
  required = true;
  return std::move(*this);
}

OptionSpec OptionSpec::Short(const char* other_name) && {
  short_name = other_name;
  return std::move(*this);
}

OptionSpec OptionSpec::With(OptionRule rule) && {
  rules.push_back(std::move(rule));
  return std::move(*this);
}

OptionSpec OptionSpec::Needs(const char* other) && {
  return std::move(*this).NeedsOneOf({other});
}

OptionSpec OptionSpec::NeedsOneOf(std::vector<std::string> others) && {
  return std::move(*this).With({.needs = std::move(others)});
}

OptionSpec OptionSpec::Excludes(std::vector<std::string> others) && {
  return std::move(*this).With({.excludes = std::move(others)});
}

const OptionSpec* CommandSpec::Find(std::string_view option) const {
  const auto found =
      std::ranges::find_if(options, [option](const OptionSpec& each) {
        return !option.empty() &&
               (each.name == option || each.short_name == option);
      });
  return found == options.end() ? nullptr : &*found;
}

const CommandSpec* FindCommand(const std::vector<CommandSpec>& commands,
                               std::string_view name) {
  const auto found = std::ranges::find(commands, name, &CommandSpec::name);
  return found == commands.end() ? nullptr : &*found;
}

OptionSpec Action(const char* name, std::function<void()> raise,
                  const char* help) {
  const auto apply = [raise = std::move(raise)](const std::string& /*text*/) {
    raise();
    return absl::OkStatus();
  };
  return {.name = name, .value_name = "", .help = help, .apply = apply};
}

}  // namespace coppice::cli
