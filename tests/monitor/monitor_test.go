// Package monitor_test reads the HTTP port and the log while a server works.
package monitor_test

import (
	"database/sql"
	"errors"
	"io"
	"net"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/internal/server"
	"github.com/hybridsql/hybridsql/internal/vfs"
	"github.com/hybridsql/hybridsql/tests/internal/testserver"
)

const administrator = "root:" + testserver.Password + "@"

var client = http.Client{Transport: &http.Transport{DisableKeepAlives: true}}

// get returns the body of a response that has the wanted status and texts.
func get(t *testing.T, url string, status int, wanted ...string) string {
	t.Helper()
	response, err := client.Get("http://" + url)
	if err != nil {
		t.Error(err)
		return ""
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != status {
		t.Errorf("%s: %s, %v\n%.500s", url, response.Status, err, body)
	}
	for _, want := range wanted {
		if !strings.Contains(string(body), want) {
			t.Errorf("%s lacks %q:\n%s", url, want, body)
		}
	}
	return string(body)
}

type fixture struct {
	testserver.Addresses
	t   *testing.T
	db  *sql.DB
	log testserver.Log
}

// start makes the disk table d and the memory table m, each with rows 1 and 2.
func start(t *testing.T, config server.Config) *fixture {
	f := &fixture{t: t}
	config.Logger = f.log.Logger()
	f.Addresses = testserver.StartWith(t, config)
	testserver.Exec(t, f.Open(t, ""), "CREATE DATABASE shop")
	f.db = f.Open(t, "shop")
	testserver.Exec(t, f.db, "CREATE TABLE d (id INT PRIMARY KEY, n INT)", "CREATE TABLE m (id INT PRIMARY KEY, n INT) ENGINE=MEMORY_OPTIMIZED",
		"INSERT INTO d VALUES (1, 0), (2, 0)", "INSERT INTO m VALUES (1, 0), (2, 0)")
	return f
}

func (f *fixture) session(statements ...string) *sql.Conn {
	conn, err := f.Open(f.t, "shop").Conn(f.t.Context())
	if err != nil {
		f.t.Fatal(err)
	}
	f.t.Cleanup(func() { conn.Close() })
	testserver.Exec(f.t, conn, statements...)
	return conn
}

func (f *fixture) metric(name string) float64 {
	f.t.Helper()
	found := regexp.MustCompile(`(?m)^hybridsql_` + regexp.QuoteMeta(name) + ` (.+)$`).FindStringSubmatch(get(f.t, f.HTTP+"/metrics", http.StatusOK))
	if found == nil {
		f.t.Fatalf("there is no metric %s", name)
	}
	value, err := strconv.ParseFloat(found[1], 64)
	if err != nil {
		f.t.Fatal(err)
	}
	return value
}

func (f *fixture) expect(metrics map[string]float64) {
	f.t.Helper()
	for name, want := range metrics {
		if got := f.metric(name); got != want {
			f.t.Errorf("%s is %v, want %v", name, got, want)
		}
	}
}

func (f *fixture) expectPositive(names ...string) {
	f.t.Helper()
	for _, name := range names {
		if got := f.metric(name); got <= 0 {
			f.t.Errorf("%s is %v", name, got)
		}
	}
}

func TestTransactionsAreCountedAndOutliveTheirTables(t *testing.T) {
	f := start(t, server.Config{})
	flushes := f.metric("log_flush_seconds_count")
	testserver.Exec(t, f.db, "UPDATE m SET n = 1", "SELECT * FROM d", "SELECT 1")
	f.expect(map[string]float64{
		`transactions_total{outcome="commit"}`: 4, `transactions_total{outcome="rollback"}`: 0, "connections": 2,
		"log_flush_seconds_count": flushes + 1, `log_flush_seconds_bucket{le="+Inf"}`: flushes + 1,
	})

	a, b := f.session("BEGIN", "UPDATE m SET n = 2", "UPDATE d SET n = 1 WHERE id = 1"), f.session("BEGIN")
	if _, err := b.ExecContext(t.Context(), "UPDATE m SET n = 3"); err == nil {
		t.Fatal("there was no conflict")
	}
	testserver.Exec(t, b, "ROLLBACK", "BEGIN", "UPDATE d SET n = 1 WHERE id = 2")
	ended := make(chan error)
	for conn, other := range map[*sql.Conn]int{a: 2, b: 1} {
		go func() {
			_, err := conn.ExecContext(t.Context(), "UPDATE d SET n = 2 WHERE id = ?", other)
			ended <- err
		}()
	}
	if first, second := <-ended, <-ended; (first == nil) == (second == nil) {
		t.Fatalf("there was no deadlock: %v, %v", first, second)
	}
	f.log.Await(t, `level=WARN msg=deadlock victim_session=\d+ table=d\n`)
	testserver.Exec(t, a, "ROLLBACK")
	testserver.Exec(t, b, "ROLLBACK")
	testserver.Exec(t, f.db, "DROP TABLE d, m")
	f.expect(map[string]float64{`transactions_total{outcome="rollback"}`: 3, "conflicts_total": 1, "deadlocks_total": 1, "lock_waits_total": 2})
	f.expectPositive("lock_wait_seconds_total", "log_flush_seconds_sum", "log_written_bytes_total")
}

func TestCheckpointsMergesMovesAndRecovery(t *testing.T) {
	dir := t.TempDir()
	t.Run("before the restart", func(t *testing.T) {
		f := start(t, server.Config{Dir: dir})
		f.expectPositive("checkpoint_lag_bytes")
		f.session("SET dialect = 'tsql'", "CHECKPOINT", "INSERT m VALUES (3, 0)", "CHECKPOINT")
		f.expect(map[string]float64{"checkpoint_lag_bytes": 0, "checkpoints_total": 2, "checkpoint_merges_total": 1, "checkpoint_failing": 0})
		f.log.Await(t, `msg=checkpoint log_bytes=[1-9]\d* took=\S+\n.*msg=merge pairs_left=1\n`)
		testserver.Exec(t, f.db, "ALTER TABLE d ENGINE=MEMORY_OPTIMIZED")
		f.log.Await(t, `msg="moved a table" table=d to=memory online=false took=`)
	})
	var log testserver.Log
	testserver.StartWith(t, server.Config{Dir: dir, Logger: log.Logger()})
	log.Await(t, `msg=recovered checkpoint_rows=3 log_records=1 took=`)
}

func TestMemoryByPoolAndPressure(t *testing.T) {
	f := start(t, server.Config{Storage: engine.Storage{MemoryLimit: 100 << 20}})
	conn := f.session("SET dialect = 'tsql'", `CREATE RESOURCE POOL [a"b] WITH (MAX_MEMORY_PERCENT = 2)`, `EXEC sp_xtp_bind_db_resource_pool 'shop', 'a"b'`,
		"CREATE TABLE wide (id int PRIMARY KEY, filler varchar(8000)) WITH (MEMORY_OPTIMIZED = ON, DURABILITY = SCHEMA_ONLY)", "UPDATE m SET n = 1")
	const fill = "DECLARE @i int = 0; WHILE @i < 2000 BEGIN INSERT wide VALUES (@i, REPLICATE('x', 4000)); SET @i += 1 END"
	if _, err := conn.ExecContext(t.Context(), fill); err == nil {
		t.Fatal("the pool's limit was not reached")
	}
	f.log.Await(t, `level=WARN msg="memory pressure" used_bytes=[1-9]\d* limit_bytes=104857600`)
	f.expect(map[string]float64{`memory_limit_bytes{pool="a\"b"}`: 2 << 20, `memory_limit_bytes{pool="default"}`: 100 << 20, `memory_used_bytes{pool="default"}`: 0})
	f.expectPositive(`memory_used_bytes{pool="a\"b"}`, "memory_refusals_total", "collector_freed_versions_total")
	testserver.Exec(t, conn, "DROP TABLE wide")
	f.log.Await(t, `msg="memory pressure ended"`)
}

// faultyFS calls a test's function when the directory has been locked, and can fail syncs.
type faultyFS struct {
	vfs.FS
	locked func()
	broken atomic.Bool
}

func (f *faultyFS) Lock(dir string) (io.Closer, error) {
	defer f.locked()
	return f.FS.Lock(dir)
}

func (f *faultyFS) OpenDirect(path string) (vfs.File, error) {
	file, err := f.FS.OpenDirect(path)
	return faultyFile{file, &f.broken}, err
}

type faultyFile struct {
	vfs.File
	broken *atomic.Bool
}

func (f faultyFile) Sync() error {
	if f.broken.Load() {
		return testserver.ErrInjected
	}
	return f.File.Sync()
}

func TestReadiness(t *testing.T) {
	var address string
	files := &faultyFS{FS: vfs.OS, locked: func() {
		get(t, address+"/healthz", http.StatusOK)
		get(t, address+"/readyz", http.StatusServiceUnavailable, "recovering")
		get(t, address+"/metrics", http.StatusOK, "hybridsql_ready 0")
		get(t, administrator+address+"/", http.StatusServiceUnavailable)
	}}
	f := start(t, server.Config{FS: files, WrapListener: func(l net.Listener) net.Listener {
		address = l.Addr().String() // HTTP's is the last
		return l
	}})
	get(t, f.HTTP+"/readyz", http.StatusOK)
	f.expect(map[string]float64{"ready": 1})
	files.broken.Store(true)
	defer files.broken.Store(false)
	if _, err := f.db.Exec("UPDATE m SET n = 1"); err == nil {
		t.Fatal("the commit did not fail")
	}
	get(t, f.HTTP+"/healthz", http.StatusOK)
	get(t, f.HTTP+"/readyz", http.StatusServiceUnavailable, "writes have stopped")
	get(t, administrator+f.HTTP+"/", http.StatusOK, testserver.ErrInjected.Error())
	f.expect(map[string]float64{"ready": 0})
}

func TestPagesNeedTheAdministrator(t *testing.T) {
	f := start(t, server.Config{})
	testserver.Exec(t, f.db, "CREATE DATABASE `<b>&x`", "CREATE USER app IDENTIFIED BY 'pw'", "GRANT ALL ON shop.* TO app")
	for path, want := range map[string]string{
		"/":                                `<a href="advice?database=%3cb%3e%26x">&lt;b&gt;&amp;x</a>`,
		"/advice?database=%3cb%3e%26x":     "Advice for &lt;b&gt;&amp;x",
		"/advice?database=shop":            "<h3>m ",
		"/debug/pprof/":                    "heap",
		"/debug/pprof/goroutine?debug=1":   "mysql.Serve",
		"/debug/pprof/trace?seconds=0.001": "go 1.",
	} {
		get(t, f.HTTP+path, http.StatusUnauthorized)
		get(t, "app:pw@"+f.HTTP+path, http.StatusForbidden)
		get(t, administrator+f.HTTP+path, http.StatusOK, want)
	}
	get(t, "root:guess@"+f.HTTP+"/debug/pprof/heap", http.StatusUnauthorized)
	get(t, administrator+f.HTTP+"/advice?database=nowhere", http.StatusNotFound)
	f.expect(map[string]float64{"login_failures_total": 1})
}

func TestIdleConnectionsMakeRoomForAProbe(t *testing.T) {
	address := testserver.Start(t).HTTP
	var idle []net.Conn
	for range 100 {
		c, err := net.Dial("tcp", address)
		if err != nil {
			t.Fatal(err)
		}
		defer c.Close()
		idle = append(idle, c)
	}
	get(t, address+"/healthz", http.StatusOK)
	_ = idle[0].SetReadDeadline(time.Now().Add(5 * time.Second))
	if _, err := idle[0].Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("the oldest connection is still open: %v", err)
	}
}
