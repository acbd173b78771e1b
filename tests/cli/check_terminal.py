"""Types at `coppice shell` in tmux, and reads the screen. It works in the current folder."""
import os
import subprocess
import termios
import time
from pathlib import Path

ENVIRONMENT = dict(os.environ, LC_ALL="C.UTF-8", COPPICE_HISTORY="history", SHELL="/bin/sh")


def tmux(*arguments):
    return subprocess.run(["tmux", "-u", "-S", "tmux.socket", "-f", "/dev/null", *arguments],
                          env=ENVIRONMENT, check=True, capture_output=True, text=True).stdout


def is_editing():
    """A prompt shows just before the terminal starts to pass on each key."""
    path = tmux("display-message", "-p", "#{pane_tty}").strip()
    terminal = os.open(path, os.O_RDONLY | os.O_NOCTTY)
    try:
        return not termios.tcgetattr(terminal)[3] & termios.ICANON
    finally:
        os.close(terminal)


def press(*keys, until):
    """Sends keys, and returns the screen once it ends with `until`."""
    tmux("send-keys", *keys)
    deadline = time.monotonic() + 60
    while True:
        screen = tmux("capture-pane", "-p").rstrip()
        if screen.endswith(until) and (not until.endswith(">") or is_editing()):
            return screen
        assert time.monotonic() < deadline, f"no {until!r} after {keys} in:\n{screen}"
        time.sleep(0.02)


def enter(line, prompt="coppice>"):
    """Runs a line on a cleared screen, and returns what it printed."""
    press("C-l", line, until=line)
    return press("Enter", until="ms)\n" + prompt).splitlines()[1:-2]


def converse():
    press("coppice shell typed; echo status $?", "Enter", until="coppice>")
    press("longe", "Tab", until="coppice> longest-prefix")
    press("C-u", "scan --keys-", "Tab", until="coppice> scan --keys-only")
    press("C-u", "get h", "Tab", until="coppice> get hazel")
    assert "hazel     hazelnut" in press("Tab", until="hazelnut\ncoppice> get hazel")
    press("C-u", "get é", "Tab", until="coppice> get été\\ sec")
    press("Enter", until="ms)\ncoppice>")

    # Stored bytes never reach the terminal, in a completion or an answer.
    press("C-l", "get t", "Tab", until="get t\\x1B]2;taken\\x07")
    assert "\\x1B[31mred" in press("Enter", until="ms)\ncoppice>")
    assert "taken" not in tmux("display-message", "-p", "#{pane_title}")

    enter("begin", prompt="coppice*>")
    enter("put oak acorn", prompt="coppice*>")
    press("get oa", "Tab", until="coppice*> get oak")
    press("C-c", until="\ncoppice*>")
    enter("commit")
    assert enter("get oak") == ["acorn"]
    press("nonsense", "Enter", until="is not a command (see --help)\ncoppice>")

    # Ctrl-C stops a command, and the store can be used after it.
    os.mkfifo("endless")
    tmux("send-keys", "load endless", "Enter")
    with open("endless", "w"):
        press("C-c", until="nothing was changed\ncoppice>")
    assert enter("increment oaks") == ["1"]
    press("C-d", until="status 0\n$")

    press("coppice shell typed", "Enter", until="coppice>")
    press("Up", until="coppice> increment oaks")
    press("C-u", "C-d", until="\n$")
    assert Path("history").stat().st_mode & 0o077 == 0


def complete_in_zsh():
    press("PS1='z> ' zsh -f", "Enter", until="\nz>")
    press("fpath=($BUILD/help $fpath); autoload compinit; compinit -uD; echo ready", "Enter",
          until="\nready\nz>")
    press("coppice longe", "Tab", until="coppice longest-prefix")
    press("C-u", "coppice load typed --on-r", "Tab", "f", "Tab", until="--on-repeat=first")


if __name__ == "__main__":
    records = "hazel\t1\nhazelnut\t2\nt\\x1B]2;taken\\x07\t\\x1B[31mred\nété sec\t3\n"
    subprocess.run(["coppice", "load", "typed"], input=records.encode(), check=True,
                   stderr=subprocess.DEVNULL)
    tmux("new-session", "-d", "-x", "80", "-y", "24", "PS1='$ ' sh")
    try:
        press("", until="$")
        converse()
        complete_in_zsh()
    finally:
        tmux("kill-server")
