package mysql

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

const password = "secret"

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// logBuffer collects a server's log.
type logBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *logBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

func openEngine(t testing.TB) (*engine.Engine, *logBuffer) {
	log := &logBuffer{}
	e, err := engine.Open(engine.Config{Dir: t.TempDir(), Password: password, Logger: slog.New(slog.NewTextHandler(log, nil))})
	check(t, err)
	t.Cleanup(func() { check(t, e.Close()) })
	c, err := Attach(e)
	check(t, err)
	defer c.Close()
	(&rawClient{c, t}).run(`CREATE DATABASE d; USE d;
		CREATE TABLE t (id INT PRIMARY KEY, name VARCHAR(20)) ENGINE=MEMORY_OPTIMIZED;
		CREATE TABLE locked (id INT PRIMARY KEY, n INT);
		INSERT INTO t VALUES (1, 'one'), (2, 'café €'); INSERT INTO locked VALUES (1, 0)`)
	return e, log
}

// testServer has the database d, with the memory table t and the disk table locked.
type testServer struct {
	t       testing.TB
	address string
	log     *logBuffer
	// stop returns once Serve has.
	stop func()
}

func startServer(t testing.TB, options Options) *testServer {
	e, log := openEngine(t)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error)
	go func() { ended <- Serve(ctx, listener, e, options) }()
	s := &testServer{t: t, address: listener.Addr().String(), log: log, stop: sync.OnceFunc(func() {
		cancel()
		check(t, <-ended)
	})}
	t.Cleanup(s.stop)
	return s
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T comparable](t testing.TB, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("got %#v, want %#v", got, want)
	}
}

func refused(t testing.TB, err error, want *sqlerr.Code) {
	t.Helper()
	if e, ok := errors.AsType[*sqlerr.Error](err); !ok || e.MySQL != want.MySQL {
		t.Fatalf("got %v, want error %d", err, want.MySQL)
	}
}

// rawClient sends messages byte by byte as a test spells them.
type rawClient struct {
	*Client
	t testing.TB
}

// dial connects, and returns the challenge from the greeting.
func (s *testServer) dial() (*rawClient, []byte) {
	conn, err := net.Dial("tcp", s.address)
	check(s.t, err)
	check(s.t, conn.SetDeadline(time.Now().Add(time.Minute)))
	c := &rawClient{newClient(conn, nil), s.t}
	s.t.Cleanup(c.Close)
	_, rest, _ := strings.Cut(c.next(), "\x00")
	c.ID = int((&decoder{rest: []byte(rest)}).fixed(4))
	return c, []byte(rest[4:12] + rest[31:43])
}

const usualCapabilities = capProtocol41 | capSecureConnection | capPluginAuth | capConnectWithDB | capMultiStatements | capDeprecateEOF

func loginMessage(offered capabilities, collation byte, response []byte, database, plugin string) string {
	return string(appendFixed(nil, uint64(offered), 8)) + string([]byte{collation}) + strings.Repeat("\x00", 23) +
		"root\x00" + string(appendCounted(nil, string(response))) + database + "\x00" + plugin + "\x00"
}

func (s *testServer) connectWith(offered capabilities, collation byte) *rawClient {
	c, challenge := s.dial()
	_, err := c.reply(loginMessage(offered, collation, nativeResponse(challenge, password), "d", nativePassword))
	check(s.t, err)
	return c
}

func (s *testServer) connect() *rawClient { return s.connectWith(usualCapabilities, 45) }

// reply continues an exchange, and returns the first message of the answer.
func (c *rawClient) reply(message string) (string, error) {
	answer, err := c.respond([]byte(message))
	return string(answer), err
}

// ask sends a command, and returns the first message of the answer.
func (c *rawClient) ask(command string) (string, error) {
	c.in.sequence = 0
	return c.reply(command)
}

// tell sends a command without waiting.
func (c *rawClient) tell(command string) {
	c.out.sequence = 0
	c.out.end(append(c.out.begin(), command...))
	c.in.sequence = c.out.sequence
	check(c.t, c.out.flush())
}

func (c *rawClient) next() string {
	c.t.Helper()
	message, err := c.read()
	check(c.t, err)
	return string(message)
}

// expect checks the next messages. An empty one stands for any.
func (c *rawClient) expect(messages ...string) {
	c.t.Helper()
	for _, want := range messages {
		if got := c.next(); want != "" {
			equal(c.t, got, want)
		}
	}
}

func (c *rawClient) fails(command string, want *sqlerr.Code) {
	c.t.Helper()
	_, err := c.ask(command)
	refused(c.t, err, want)
}

func (c *rawClient) expectClosed() {
	c.t.Helper()
	if _, err := c.read(); err == nil || !strings.Contains(err.Error(), "lost") || strings.Contains(err.Error(), "timeout") {
		c.t.Fatalf("the connection should have closed, but: %v", err)
	}
}

// prepare returns a statement's id as it travels. It needs capDeprecateEOF.
func (c *rawClient) prepare(sql string) (id string) {
	c.t.Helper()
	answer, err := c.ask("\x16" + sql)
	check(c.t, err)
	for range int(answer[5]) + int(answer[7]) {
		c.next()
	}
	return answer[1:5]
}

func executeMessage(id, parameters string) string {
	return "\x17" + id + "\x00\x01\x00\x00\x00" + parameters
}

// values is the Receiver that lists every value.
type values []string

func (*values) Columns([]Field) error { return nil }
func (*values) Done(Outcome) error    { return nil }

func (v *values) Row(row [][]byte) error {
	for _, text := range row {
		if text == nil {
			text = []byte("NULL")
		}
		*v = append(*v, string(text))
	}
	return nil
}

// run returns the values of all results, separated by spaces. It needs capDeprecateEOF.
func (c *rawClient) run(sql string) string {
	c.t.Helper()
	var all values
	check(c.t, c.Query(sql, &all))
	return strings.Join(all, " ")
}
