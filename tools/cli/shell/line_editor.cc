#include "tools/cli/shell/line_editor.h"

#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <clocale>
#include <cstddef>
#include <cstdio>
#include <cstdlib>
#include <new>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "tools/cli/shell/completion.h"
#include "tools/cli/text/report.h"

namespace coppice::cli {
namespace {

// libedit drops the characters that the locale lacks, and keys are UTF-8.
void UseUnicodeLocale() {
  if (std::setlocale(LC_CTYPE, "") == nullptr || MB_CUR_MAX == 1)
    std::setlocale(LC_CTYPE, "C.UTF-8");
}

void PrintChoices(const std::vector<std::string>& choices) {
  winsize window = {};
  const int columns =
      ioctl(STDERR_FILENO, TIOCGWINSZ, &window) == 0 && window.ws_col > 0
          ? window.ws_col
          : 80;
  size_t width = 0;
  for (const std::string& choice : choices)
    width = std::max(width, DisplayWidth(choice) + 2);
  const size_t per_line =
      std::max<size_t>(columns / std::max<size_t>(width, 1), 1);
  std::string text;
  for (size_t i = 0; i < choices.size(); ++i) {
    text.append(i % per_line == 0
                    ? "\n"
                    : std::string(width - DisplayWidth(choices[i - 1]), ' '))
        .append(choices[i]);
  }
  std::fputs((text + "\n").c_str(), stderr);
}

}  // namespace

LineEditor::LineEditor(Session& session)
    : session_(session),
      history_(history_init(), &history_end),
      editor_(nullptr, &el_end) {
  constexpr int kHistoryLines = 1000;
  UseUnicodeLocale();
  // It draws on standard error if the records are being sent elsewhere.
  editor_.reset(el_init("coppice", stdin,
                        isatty(STDOUT_FILENO) != 0 ? stdout : stderr, stderr));
  if (history_ == nullptr || editor_ == nullptr) throw std::bad_alloc();
  HistEvent event;
  history(history_.get(), &event, H_SETSIZE, kHistoryLines);
  history(history_.get(), &event, H_SETUNIQUE, 1);
  history_file_.emplace(*history_);
  EditLine* const editor = editor_.get();
  el_set(editor, EL_CLIENTDATA, this);
  el_set(editor, EL_EDITOR, "emacs");
  el_set(editor, EL_SIGNAL, 1);
  el_set(editor, EL_PROMPT, &Prompt);
  el_set(editor, EL_HIST, &history, history_.get());
  // The narrow call would leak copies of both strings.
  el_wset(editor, EL_ADDFN, L"complete", L"Complete a command, option or key",
          &OnTab);
  for (const auto& [keys, action] : {std::pair{"^I", "complete"},
                                     {"^R", "em-inc-search-prev"},
                                     {"^W", "ed-delete-prev-word"},
                                     {"\\e[3~", "ed-delete-next-char"},
                                     {"\\e[1~", "ed-move-to-beg"},
                                     {"\\e[4~", "ed-move-to-end"}}) {
    el_set(editor, EL_BIND, keys, action, nullptr);
  }
  el_source(editor, nullptr);
}

std::optional<std::string> LineEditor::ReadLine(std::string prompt) {
  prompt_ = std::move(prompt);
  int size = 0;
  const char* const typed = el_gets(editor_.get(), &size);
  if (typed == nullptr) {
    const bool was_signalled = size < 0 && errno == EINTR;
    std::fputs("\n", stderr);
    return was_signalled ? std::optional<std::string>("") : std::nullopt;
  }
  std::string line = typed;
  line.resize(line.find_last_not_of("\r\n") + 1);
  if (line.find_first_not_of(' ') != std::string::npos) {
    HistEvent event;
    history(history_.get(), &event, H_ENTER, line.c_str());
    history_file_->Save();
  }
  return line;
}

LineEditor& LineEditor::Of(EditLine* editor) {
  void* self = nullptr;
  el_get(editor, EL_CLIENTDATA, &self);
  return *static_cast<LineEditor*>(self);
}

char* LineEditor::Prompt(EditLine* editor) { return Of(editor).prompt_.data(); }

unsigned char LineEditor::OnTab(EditLine* editor, wint_t /*key*/) {
  const LineInfo& info = *el_line(editor);
  const std::string line(info.buffer, info.cursor);
  const Completion completion = Complete(line, Of(editor).session_);
  if (!completion.choices.empty()) {
    PrintChoices(completion.choices);
    return CC_REDISPLAY;
  }
  if (completion.replacement.empty()) return CC_REFRESH_BEEP;
  // libedit counts characters, and not bytes.
  const size_t replaced =
      std::mbstowcs(nullptr, &line[completion.replace_from], 0);
  el_deletestr(editor, static_cast<int>(replaced));
  el_insertstr(editor, completion.replacement.c_str());
  return CC_REFRESH;
}

}  // namespace coppice::cli
