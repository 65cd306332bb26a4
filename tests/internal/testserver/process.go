package testserver

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"
	"time"

	"github.com/hybridsql/hybridsql/internal/product"
)

// binary is the path of the hybridsql command, once Main has built it.
var binary string

// Main is TestMain for a package whose tests use [Command] or [Launch].
func Main(m *testing.M) {
	dir, err := os.MkdirTemp("", "hybridsql-binary")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(dir)
	binary = filepath.Join(dir, product.Name)
	if output, err := exec.Command("go", "build", "-o", binary, "github.com/hybridsql/hybridsql/cmd/hybridsql").CombinedOutput(); err != nil {
		panic(fmt.Sprintf("building the server: %v\n%s", err, output))
	}
	m.Run()
}

// Command returns a run of the hybridsql command that knows [Password], and would serve
// HTTP on a free port.
func Command(t testing.TB, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(t.Context(), binary, args...)
	cmd.Env = append(os.Environ(), product.PasswordVariable+"="+Password, "HYBRIDSQL_HTTP="+anyPort)
	return cmd
}

// Process is a running `hybridsql serve`.
type Process struct {
	Addresses
	cmd     *exec.Cmd
	logPath string
	// exited closes once exit is set.
	exited chan struct{}
	exit   error
}

var bannerAddresses = regexp.MustCompile(`mysql +(\S+)\n +tds +(\S+)\n +http +(\S+)\n`)

// Launch serves a directory, with additions to the environment, and returns once the
// server is ready. It is killed when the test ends.
func Launch(t testing.TB, dir string, env ...string) *Process {
	t.Helper()
	return LaunchWith(t, dir, nil, env...)
}

// LaunchWith is Launch with more flags.
func LaunchWith(t testing.TB, dir string, flags []string, env ...string) *Process {
	t.Helper()
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	p := &Process{cmd: Command(t, "serve", "--data", dir, "--mysql", anyPort, "--tds", anyPort), logPath: log.Name(), exited: make(chan struct{})}
	p.cmd.Args = append(p.cmd.Args, flags...)
	p.cmd.Env, p.cmd.Stderr = append(p.cmd.Env, env...), log
	if err := p.cmd.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		p.exit = p.cmd.Wait()
		close(p.exited)
	}()
	t.Cleanup(func() { <-p.exited })
	for {
		select {
		case <-p.exited:
			t.Fatalf("the server did not start: %v\n%s", p.exit, p.Log())
		case <-time.After(5 * time.Millisecond):
			if found := bannerAddresses.FindStringSubmatch(p.Log()); found != nil {
				p.Addresses = Addresses{found[1], found[2], found[3]}
				return p
			}
		}
	}
}

// Log returns the server's standard error so far.
func (p *Process) Log() string {
	text, err := os.ReadFile(p.logPath)
	if err != nil {
		return err.Error()
	}
	return string(text)
}

// Stop sends a signal and returns how the process exited.
func (p *Process) Stop(signal os.Signal) error {
	err := p.cmd.Process.Signal(signal)
	if <-p.exited; err != nil {
		return fmt.Errorf("%w: %s", err, p.Log())
	}
	return p.exit
}
