package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// findPeer returns the path of a peer's program, or nothing if that peer is not wanted
// or not installed. Debian keeps servers out of an ordinary user's path.
func (t *trial) findPeer(peer, program, debianDir string) string {
	if !slices.Contains(t.Peers, peer) {
		return ""
	}
	if found, _ := filepath.Glob(filepath.Join(debianDir, program)); len(found) > 0 {
		return found[len(found)-1]
	}
	path, err := exec.LookPath(program)
	if err != nil {
		t.report.note("%s is not installed, so it was left out.", peer)
	}
	return path
}

// onMariaDB starts MariaDB and returns a database there, if that peer takes part.
func (t *trial) onMariaDB(ctx context.Context, script string) ([]database, error) {
	program := t.findPeer(peerMariaDB, "mariadbd", "/usr/sbin")
	if program == "" {
		return nil, nil
	}
	s, serverErr := newServer()
	dir, dirErr := t.newDir()
	account, accountErr := user.Current()
	if err := errors.Join(serverErr, dirErr, accountErr); err != nil {
		return nil, err
	}
	common := []string{"--no-defaults", "--datadir=" + filepath.Join(dir, "data"), "--user=" + account.Username}
	if _, err := output(exec.CommandContext(ctx, "mariadb-install-db", append(common, "--skip-test-db")...)); err != nil {
		return nil, err
	}
	grant := filepath.Join(dir, "grant.sql")
	if err := os.WriteFile(grant, fmt.Appendf(nil, "GRANT ALL ON *.* TO root@'%s' IDENTIFIED BY '%s';\n", loopback, s.password), 0o600); err != nil {
		return nil, err
	}
	cmd := exec.Command(program, append(common,
		"--bind-address="+loopback, "--port="+s.port, "--socket="+filepath.Join(dir, "socket"), "--skip-name-resolve", "--init-file="+grant,
		"--innodb-buffer-pool-size=2G", "--innodb-log-file-size=1G", "--innodb-flush-log-at-trx-commit=1", "--skip-log-bin",
		"--max-connections=2000")...)
	if err := t.start(ctx, s, cmd, dir); err != nil {
		return nil, err
	}
	d, err := s.newDatabase(ctx, labelInnoDB, script)
	return []database{d}, err
}

// onPostgres starts PostgreSQL and returns a database there, if that peer takes part.
func (t *trial) onPostgres(ctx context.Context, script string) ([]database, error) {
	program := t.findPeer(peerPostgres, "postgres", "/usr/lib/postgresql/*/bin")
	if program == "" {
		return nil, nil
	}
	s, serverErr := newServer()
	dir, dirErr := t.newDir()
	if err := errors.Join(serverErr, dirErr); err != nil {
		return nil, err
	}
	data, passwordFile, tools := filepath.Join(dir, "data"), filepath.Join(dir, "password"), filepath.Dir(program)
	if err := os.WriteFile(passwordFile, []byte(s.password), 0o600); err != nil {
		return nil, err
	}
	owner, err := unprivileged(dir, passwordFile)
	if err != nil {
		return nil, err
	}
	initialize := exec.CommandContext(ctx, filepath.Join(tools, "initdb"), "--no-sync", "--no-locale", "--auth=scram-sha-256",
		"--username=root", "--pwfile="+passwordFile, data)
	initialize.Dir, initialize.SysProcAttr = dir, owner
	if _, err := output(initialize); err != nil {
		return nil, err
	}
	psql := func(ctx context.Context, database string, commands ...string) (string, error) {
		cmd := exec.CommandContext(ctx, filepath.Join(tools, "psql"), "-XqtA", "-h", loopback, "-p", s.port, "-U", "root", "-d", cmp.Or(database, "postgres"))
		for _, command := range commands {
			cmd.Args = append(cmd.Args, "-c", command)
		}
		cmd.Env = append(os.Environ(), "PGPASSWORD="+s.password, "LC_ALL=C")
		return output(cmd)
	}
	s.script = func(ctx context.Context, database, script string) (string, error) { return psql(ctx, database, script) }
	s.timed = func(ctx context.Context, database, statement string) (time.Duration, error) {
		printed, err := psql(ctx, database, `\timing on`, statement)
		if err != nil {
			return 0, err
		}
		milliseconds, _, _ := strings.Cut(strings.TrimPrefix(printed, "Time: "), " ")
		return time.ParseDuration(milliseconds + "ms")
	}
	cmd := exec.Command(program, "-D", data, "-h", loopback, "-p", s.port, "-k", dir,
		"--shared-buffers=1GB", "--max-wal-size=4GB", "--fsync=on", "--synchronous-commit=on", "--max-connections=200")
	cmd.Dir, cmd.SysProcAttr = dir, owner
	if err := t.start(ctx, s, cmd, dir); err != nil {
		return nil, err
	}
	d, err := s.newDatabase(ctx, labelPostgres, script)
	return []database{d}, err
}

// unprivileged hands files to an account that PostgreSQL, which refuses to run as root,
// can run as.
func unprivileged(paths ...string) (*syscall.SysProcAttr, error) {
	if os.Geteuid() != 0 {
		return nil, nil
	}
	account, err := user.Lookup("nobody")
	if err != nil {
		return nil, err
	}
	uid, uidErr := strconv.Atoi(account.Uid)
	gid, gidErr := strconv.Atoi(account.Gid)
	err = errors.Join(uidErr, gidErr)
	for _, path := range paths {
		err = errors.Join(err, os.Chown(path, uid, gid))
	}
	return &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}}, err
}

// The contenders that more than one suite has.
const (
	labelMemory   = "Memory tables"
	labelDisk     = "Disk tables"
	labelInnoDB   = "InnoDB"
	labelPostgres = "PostgreSQL"
)

// contenders has each database do the same work. The peers' are the baselines.
func (t *trial) contenders(databases []database, run func(context.Context, database) (sample, error)) (list []contender) {
	for _, d := range databases {
		list = append(list, contender{d.label, d.server != t.ours, func(ctx context.Context) (sample, error) { return run(ctx, d) }})
	}
	return list
}

// lineup gathers a suite's databases, and the first failure to make one.
type lineup struct {
	databases []database
	err       error
}

func (l *lineup) add(d database, err error) { l.addAll([]database{d}, err) }

func (l *lineup) addAll(databases []database, err error) {
	if l.err == nil {
		l.databases, l.err = append(l.databases, databases...), err
	}
}
