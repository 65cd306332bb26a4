package testserver

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// Terminal is a program running under a tmux server of the test's own.
type Terminal struct {
	t      testing.TB
	socket string
	// Home is the program's home directory.
	Home string
}

// OpenTerminal starts a command at a terminal, which closes when the test ends. When the
// command exits, the screen shows "exit status" and the number.
func OpenTerminal(t testing.TB, cmd *exec.Cmd) *Terminal {
	Need(t, "tmux")
	home := t.TempDir()
	term := &Terminal{t: t, socket: filepath.Join(home, "s"), Home: home}
	// The shell reports the status, because tmux sometimes misses the exit of its child.
	const wrapper = `trap : INT; "$@"; echo "exit status $?"`
	start := term.tmux(append([]string{"new-session", "-d", "-x", "160", "-y", "200", "sh", "-c", wrapper, "sh"}, cmd.Args...)...)
	start.Args = append(start.Args, ";", "set-option", "remain-on-exit", "on")
	start.Env = append(cmd.Environ(), "HOME="+home, "MYSQL_HISTFILE=/dev/null")
	term.run(start)
	t.Cleanup(func() { term.run(term.tmux("kill-server")) })
	return term
}

func (term *Terminal) tmux(args ...string) *exec.Cmd {
	return exec.Command("tmux", append([]string{"-u", "-f", "/dev/null", "-S", term.socket}, args...)...)
}

func (term *Terminal) run(cmd *exec.Cmd) string {
	output, err := cmd.CombinedOutput()
	if err != nil {
		term.t.Fatalf("%v: %v\n%s", cmd.Args, err, output)
	}
	return string(output)
}

// Type types keys, and waits for text that the screen has not shown before.
func (term *Terminal) Type(keys, want string) {
	term.t.Helper()
	term.run(term.tmux("send-keys", "-l", keys))
	term.Await(want)
}

// Await waits until the screen shows text.
func (term *Terminal) Await(want string) {
	term.t.Helper()
	term.awaitDoing(want, func() {})
}

// Interrupt presses Ctrl-C, once a statement has had time to start, until the screen shows text.
func (term *Terminal) Interrupt(want string) {
	term.t.Helper()
	term.awaitDoing(want, func() {
		time.Sleep(time.Second)
		term.run(term.tmux("send-keys", "C-c"))
		time.Sleep(time.Second)
	})
}

func (term *Terminal) awaitDoing(want string, act func()) {
	term.t.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(20 * time.Millisecond) {
		if screen := term.run(term.tmux("capture-pane", "-p")); strings.Contains(screen, want) {
			return
		} else if time.Now().After(deadline) {
			term.t.Fatalf("the screen never showed %q:\n%s", want, strings.TrimSpace(screen))
		}
		act()
	}
}
