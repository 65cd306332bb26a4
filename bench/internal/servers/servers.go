// Package servers starts hybridsql and MariaDB on loopback for benchmarks. Each flushes
// its log at every commit, and has room to cache all the data.
package servers

import (
	"context"
	"crypto/rand"
	"database/sql"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"syscall"
	"time"

	_ "github.com/go-sql-driver/mysql"

	"github.com/hybridsql/hybridsql/internal/product"
)

// Loopback is the address that both listen on.
const Loopback = "127.0.0.1"

// Password is root's on both servers.
var Password = rand.Text()

// Server is a running process that speaks the MySQL protocol.
type Server struct {
	Port, Version string
	DB            *sql.DB
	process       *os.Process
	exited        chan struct{}
}

// StartHybridSQL builds the server and runs it with its files in dir.
func StartHybridSQL(ctx context.Context, dir string) (*Server, error) {
	binary := filepath.Join(dir, product.Name)
	if _, err := Run(exec.CommandContext(ctx, "go", "build", "-o", binary, "github.com/hybridsql/hybridsql/cmd/hybridsql")); err != nil {
		return nil, err
	}
	return start(ctx, binary+".log", func(port string) *exec.Cmd {
		cmd := exec.Command(binary, "serve", "--data", binary+"-data", "--mysql", net.JoinHostPort(Loopback, port), "--tds", "off")
		cmd.Env = append(os.Environ(), product.PasswordVariable+"="+Password)
		return cmd
	})
}

// StartMariaDB runs the installed MariaDB with its files in dir.
func StartMariaDB(ctx context.Context, dir string) (*Server, error) {
	account, err := user.Current()
	if err != nil {
		return nil, err
	}
	base := filepath.Join(dir, "mariadb")
	common := []string{"--no-defaults", "--datadir=" + base + "-data", "--user=" + account.Username}
	if _, err := Run(exec.CommandContext(ctx, "mariadb-install-db", append(common, "--skip-test-db")...)); err != nil {
		return nil, err
	}
	grant := fmt.Sprintf("GRANT ALL ON *.* TO root@'%s' IDENTIFIED BY '%s';\n", Loopback, Password)
	if err := os.WriteFile(base+".sql", []byte(grant), 0o600); err != nil {
		return nil, err
	}
	binary, err := exec.LookPath("mariadbd")
	if err != nil {
		binary = "/usr/sbin/mariadbd" // which Debian leaves out of an ordinary user's path
	}
	return start(ctx, base+".log", func(port string) *exec.Cmd {
		return exec.Command(binary, append(common,
			"--bind-address="+Loopback, "--port="+port, "--socket="+base+".sock", "--skip-name-resolve", "--init-file="+base+".sql",
			"--innodb-buffer-pool-size=1G", "--innodb-log-file-size=1G", "--innodb-flush-log-at-trx-commit=1", "--skip-log-bin",
			"--max-connections=2000")...)
	})
}

// start runs a server on a free port and waits until it answers.
func start(ctx context.Context, logPath string, command func(port string) *exec.Cmd) (*Server, error) {
	listener, err := net.Listen("tcp", Loopback+":0")
	if err != nil {
		return nil, err
	}
	s := &Server{Port: fmt.Sprint(listener.Addr().(*net.TCPAddr).Port), exited: make(chan struct{})}
	if err := listener.Close(); err != nil {
		return nil, err
	}
	if s.DB, err = sql.Open("mysql", fmt.Sprintf("root:%s@tcp(%s)/", Password, listener.Addr())); err != nil {
		return nil, err
	}
	log, err := os.Create(logPath)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	cmd := command(s.Port)
	cmd.Stdout, cmd.Stderr = log, log
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	s.process = cmd.Process
	go func() {
		_ = cmd.Wait() // the log says more than the status
		close(s.exited)
	}()
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	for {
		if err = s.DB.QueryRowContext(ctx, "SELECT VERSION()").Scan(&s.Version); err == nil {
			return s, nil
		}
		select {
		case <-time.After(100 * time.Millisecond):
			continue
		case <-s.exited:
		case <-ctx.Done():
		}
		s.Stop()
		output, _ := os.ReadFile(logPath)
		return nil, fmt.Errorf("%s did not start: %w\n%s", cmd.Path, err, output)
	}
}

// Stop shuts the server down.
func (s *Server) Stop() {
	_ = s.DB.Close()
	_ = s.process.Signal(syscall.SIGTERM) // which fails if it has exited already
	<-s.exited
}

// Run returns a command's output, which it also puts in any error.
func Run(cmd *exec.Cmd) ([]byte, error) {
	output, err := cmd.CombinedOutput()
	if err != nil {
		return nil, fmt.Errorf("%s: %w\n%s", cmd.Args[0], err, output)
	}
	return output, nil
}
