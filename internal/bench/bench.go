// Package bench is `hybridsql bench`, which measures this server beside its peers.
//
// Each suite starts fresh servers on loopback, from the packages that are installed. All
// flush their log at every commit and have room to cache all the data. The contenders
// take turns, so that a machine whose speed drifts affects them alike, and a suite checks
// what its work left behind before it reports a figure.
package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"
)

// Config says what to measure.
type Config struct {
	// Suites are some of [Suites], and Peers some of [Peers].
	Suites, Peers []string
	// Only, if set, skips the measurements whose names do not contain it.
	Only string
	// Duration is the length of one run of a timed workload.
	Duration time.Duration
	// Rows is the size of sysbench's table. The other suites' sizes are in proportion.
	Rows, Rounds, Threads int
	// Dir is where the servers' files go for the while. Empty means the temporary directory.
	Dir string
	// Executable is the hybridsql command.
	Executable    string
	Out, Progress io.Writer
}

const (
	peerMariaDB   = "mariadb"
	peerPostgres  = "postgresql"
	peerTarantool = "tarantool"
)

// Peers lists the servers that ours can be compared with.
func Peers() []string { return []string{peerMariaDB, peerPostgres, peerTarantool} }

type suite struct {
	name string
	run  func(*trial, context.Context) error
}

var suites = []suite{
	{"sysbench", (*trial).sysbench},
	{"text", (*trial).text},
	{"loops", (*trial).loops},
	{"orders", (*trial).orders},
	{"hotrow", (*trial).hotRow},
	{"import", (*trial).importFile},
	{"growth", (*trial).growth},
	{"cache", (*trial).cache},
	{"checkpoint", (*trial).checkpoint},
	{"advice", (*trial).advice},
}

// Suites lists the suites.
func Suites() (names []string) {
	for _, s := range suites {
		names = append(names, s.name)
	}
	return names
}

const leastRows = 1000

func (c Config) validate() error {
	if c.Duration < time.Second || c.Duration%time.Second != 0 {
		return errors.New("--time must be a whole number of seconds")
	}
	if min(c.Rounds, c.Threads) < 1 || c.Rows < leastRows {
		return fmt.Errorf("--rounds and --threads must be at least 1, and --rows at least %d", leastRows)
	}
	return errors.Join(checkAmong("suite", c.Suites, Suites()), checkAmong("peer", c.Peers, Peers()))
}

func checkAmong(kind string, given, known []string) error {
	for _, name := range given {
		if !slices.Contains(known, name) {
			return fmt.Errorf("there is no %s %q; there are %s", kind, name, strings.Join(known, ", "))
		}
	}
	return nil
}

// Run runs the suites, and prints a Markdown table for each.
func Run(ctx context.Context, config Config) error {
	if err := config.validate(); err != nil {
		return err
	}
	for _, s := range suites {
		if slices.Contains(config.Suites, s.name) {
			if err := s.try(ctx, config); err != nil {
				return fmt.Errorf("%s: %w", s.name, err)
			}
		}
	}
	return nil
}

// trial is one suite's run: its servers, and its figures so far.
type trial struct {
	Config
	ours     *server
	report   report
	cleanups []func()
	// preparing, if set, is sysbench's --db-ps-mode.
	preparing string
}

func (s suite) try(ctx context.Context, config Config) (err error) {
	t := &trial{Config: config}
	defer func() {
		for _, cleanup := range slices.Backward(t.cleanups) {
			cleanup()
		}
	}()
	const roomForAll = 20 // times sysbench's table, and twice the largest
	if t.ours, err = t.startOurs(ctx, cacheFor(roomForAll*t.Rows)); err != nil {
		return err
	}
	if err = s.run(t, ctx); errors.Is(err, errNoSysbench) {
		t.report.note("Skipped: %v.", err)
	} else if err != nil {
		return err
	}
	return t.report.print(t.Out, s.name)
}

// newDir returns a directory that lasts as long as the trial.
func (t *trial) newDir() (string, error) {
	dir, err := os.MkdirTemp(t.Dir, "bench")
	if err == nil {
		t.cleanups = append(t.cleanups, func() { _ = os.RemoveAll(dir) })
	}
	return dir, err
}
