package bench

import (
	"context"
	"crypto/rand"
	"database/sql"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	_ "github.com/go-sql-driver/mysql" // for ours and MariaDB

	"github.com/hybridsql/hybridsql/internal/product"
)

const loopback = "127.0.0.1"

// server is a running process, whose administrator is root.
type server struct {
	port, password string
	// script runs SQL in a database, or in none, and returns the first value of any result.
	script func(ctx context.Context, database, sql string) (string, error)
	// timed returns how long a client that is already connected waits for one statement.
	timed   func(ctx context.Context, database, sql string) (time.Duration, error)
	process *os.Process
}

func newServer() (*server, error) {
	listener, err := net.Listen("tcp", loopback+":0")
	if err != nil {
		return nil, err
	}
	s := &server{port: fmt.Sprint(listener.Addr().(*net.TCPAddr).Port), password: rand.Text()}
	s.script, s.timed = s.runMySQL, s.timeMySQL
	return s, listener.Close()
}

func (t *trial) startOurs(ctx context.Context, flags ...string) (*server, error) {
	dir, err := t.newDir()
	if err != nil {
		return nil, err
	}
	s, err := newServer()
	if err != nil {
		return nil, err
	}
	cmd := exec.Command(t.Executable, "serve", "--data", filepath.Join(dir, "data"), "--mysql", net.JoinHostPort(loopback, s.port), "--tds", "off", "--http", "off")
	cmd.Args = append(cmd.Args, flags...)
	cmd.Env = append(os.Environ(), product.PasswordVariable+"="+s.password)
	return s, t.start(ctx, s, cmd, dir)
}

// start runs a server until the trial ends, and waits until it answers.
func (t *trial) start(ctx context.Context, s *server, cmd *exec.Cmd, dir string) error {
	log, err := os.Create(filepath.Join(dir, "log"))
	if err != nil {
		return err
	}
	defer log.Close()
	cmd.Stdout, cmd.Stderr = log, log
	if err := cmd.Start(); err != nil {
		return err
	}
	s.process = cmd.Process
	running, exited := context.WithCancel(context.Background())
	go func() {
		_ = cmd.Wait() // the log says more than the status
		exited()
	}()
	t.cleanups = append(t.cleanups, func() {
		_ = s.process.Signal(syscall.SIGTERM) // which fails if it has exited already
		<-running.Done()
	})
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(100 * time.Millisecond) {
		version, err := s.script(ctx, "", "SELECT VERSION()")
		if err == nil {
			version, _, _ = strings.Cut(version, " on ")
			t.report.note("%s", version)
			return nil
		}
		if running.Err() != nil || ctx.Err() != nil || time.Now().After(deadline) {
			output, _ := os.ReadFile(log.Name())
			return fmt.Errorf("%s did not start: %w\n%s", cmd.Path, err, output)
		}
	}
}

// open returns a pool of MySQL connections to a database.
func (s *server) open(database string) (*sql.DB, error) {
	return sql.Open("mysql", fmt.Sprintf("root:%s@tcp(%s:%s)/%s?multiStatements=true", s.password, loopback, s.port, database))
}

// runMySQL sends the batches of a script one by one. A line that says GO ends a batch.
func (s *server) runMySQL(ctx context.Context, database, script string) (first string, err error) {
	db, err := s.open(database)
	if err != nil {
		return "", err
	}
	defer db.Close()
	db.SetMaxOpenConns(1)
	for batch := range strings.SplitSeq(script, "\nGO\n") {
		if first, err = firstValue(ctx, db, batch); err != nil {
			return "", fmt.Errorf("%.60s: %w", strings.TrimSpace(batch), err)
		}
	}
	return first, nil
}

func (s *server) timeMySQL(ctx context.Context, database, statement string) (time.Duration, error) {
	db, err := s.open(database)
	if err != nil {
		return 0, err
	}
	defer db.Close()
	if err := db.PingContext(ctx); err != nil {
		return 0, err
	}
	began := time.Now()
	_, err = db.ExecContext(ctx, statement)
	return time.Since(began), err
}

func firstValue(ctx context.Context, db *sql.DB, query string) (string, error) {
	rows, err := db.QueryContext(ctx, query)
	if err != nil {
		return "", err
	}
	defer rows.Close()
	var first sql.NullString
	if rows.Next() {
		if err := rows.Scan(&first); err != nil {
			return "", err
		}
	}
	for rows.NextResultSet() { // a later statement may fail
	}
	return first.String, rows.Err()
}

// inTSQL, at the start of a script, switches our server's dialect.
const inTSQL = "SET dialect = 'tsql'\nGO\n"

// database is where one contender keeps its tables.
type database struct {
	*server
	// label names the contender.
	label, name string
}

// newDatabase creates a database, and runs a script in it unless that is empty.
func (s *server) newDatabase(ctx context.Context, label, script string) (database, error) {
	d := database{s, label, strings.ToLower(strings.NewReplacer(" ", "_", ",", "").Replace(label))}
	_, err := s.script(ctx, "", "CREATE DATABASE "+d.name)
	if err == nil && script != "" {
		err = d.exec(ctx, script)
	}
	return d, err
}

func (d database) exec(ctx context.Context, script string) error {
	_, err := d.script(ctx, d.name, script)
	return err
}

// timeRows runs one statement, and shares its time among rows.
func (d database) timeRows(ctx context.Context, statement string, rows int) (sample, error) {
	took, err := d.timed(ctx, d.name, statement)
	return sample{figure: float64(took) / float64(rows)}, err
}

// expect fails unless a query returns the given number.
func (d database) expect(ctx context.Context, query string, want int64) error {
	got, err := d.script(ctx, d.name, query)
	if err == nil && got != fmt.Sprint(want) {
		return fmt.Errorf("%s left wrong data: %s gives %q, not %d", d.label, strings.TrimSpace(query), got, want)
	}
	return err
}

// memoryFigure returns a line of the process's status, such as VmHWM, as Linux words it.
func (s *server) memoryFigure(name string) string {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", s.process.Pid))
	_, rest, found := strings.Cut(string(status), name+":")
	if !found {
		return "unknown on this system"
	}
	figure, _, _ := strings.Cut(rest, "\n")
	return strings.TrimSpace(figure)
}

// output runs a command and returns what it printed, which it also puts in any error.
func output(cmd *exec.Cmd) (string, error) {
	printed, err := cmd.CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%s", cmd.Args[0], err, printed)
	}
	return strings.TrimSpace(string(printed)), nil
}
