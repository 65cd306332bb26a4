package tds

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"math/bits"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/interop"
)

// The tests here send what no driver would, or would on demand. Those with real drivers
// are in tests/clients/tds.

type testServer struct {
	address string
	stop    func()

	mu  sync.Mutex
	log bytes.Buffer
}

func (s *testServer) Write(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.log.Write(p)
}

func (s *testServer) logged() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.log.String()
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// tappedListener passes each accepted socket through tap.
type tappedListener struct {
	net.Listener
	tap func(net.Conn) net.Conn
}

func (l tappedListener) Accept() (net.Conn, error) {
	c, err := l.Listener.Accept()
	if err == nil && l.tap != nil {
		c = l.tap(c)
	}
	return c, err
}

func start(t testing.TB, options Options, tap func(net.Conn) net.Conn) *testServer {
	s := &testServer{}
	e, err := engine.Open(engine.Config{Dir: t.TempDir(), Password: "secret", Logger: slog.New(slog.NewTextHandler(s, nil))})
	check(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error)
	go func() { ended <- Serve(ctx, tappedListener{listener, tap}, e, options) }()
	s.address, s.stop = listener.Addr().String(), sync.OnceFunc(func() {
		cancel()
		check(t, <-ended)
		check(t, e.Close())
	})
	t.Cleanup(s.stop)
	return s
}

type client struct {
	net.Conn
	t   testing.TB
	in  packetReader
	out packetWriter
}

func (s *testServer) dial(t testing.TB) *client {
	socket, err := net.Dial("tcp", s.address)
	check(t, err)
	t.Cleanup(func() { socket.Close() })
	check(t, socket.SetDeadline(time.Now().Add(time.Minute)))
	return &client{socket, t, packetReader{source: bufio.NewReader(socket)}, packetWriter{sink: socket, packetSize: defaultPacketSize}}
}

func login7(version uint32) []byte {
	message := make([]byte, fixedLoginSize)
	le.PutUint32(message[versionField:], version)
	password := appendUTF16(nil, "secret")
	for i, b := range password {
		password[i] = bits.RotateLeft8(b, 4) ^ 0xA5
	}
	for field, text := range map[int][]byte{userField: appendUTF16(nil, "sa"), passwordField: password} {
		le.PutUint16(message[field:], uint16(len(message)))
		le.PutUint16(message[field+2:], uint16(len(text)/2))
		message = append(message, text...)
	}
	return message
}

func (s *testServer) prelogin(t testing.TB) *client {
	c := s.dial(t)
	c.send(preloginMessage, []byte{endOfOptions})
	c.receive()
	return c
}

func (s *testServer) connect(t testing.TB) *client {
	c := s.prelogin(t)
	c.expect("done", loginMessage, login7(version74))
	return c
}

func (c *client) send(kind messageType, payload []byte) { check(c.t, c.out.write(kind, payload, true)) }

// packet sends one with any status.
func (c *client) packet(kind messageType, status byte, payload []byte) {
	length := headerSize + len(payload)
	_, err := c.Write(append([]byte{byte(kind), status, byte(length >> 8), byte(length), 0, 0, 0, 0}, payload...))
	check(c.t, err)
}

func (c *client) receive() []byte {
	c.t.Helper()
	_, err := c.in.begin()
	check(c.t, err)
	message, err := c.in.appendRest(nil, 1<<30)
	check(c.t, err)
	return message
}

// expectResponse compares the next response with a summary of its tokens.
func (c *client) expectResponse(want string) {
	c.t.Helper()
	if got := summarize(c.t, c.receive()); got != want {
		c.t.Errorf("got  %s\nwant %s", got, want)
	}
}

func (c *client) expect(want string, kind messageType, payload []byte) {
	c.t.Helper()
	c.send(kind, payload)
	c.expectResponse(want)
}

// closed reads until the server hangs up.
func (c *client) closed() bool {
	_, err := c.in.source.Discard(1 << 30)
	return isHangUp(err)
}

func summarize(t testing.TB, response []byte) string {
	var parts []string
	var rows sentRows
	add := func(format string, args ...any) { parts = append(parts, fmt.Sprintf(format, args...)) }
	d := &decoder{rest: response}
	for len(d.rest) > 0 {
		switch token := d.byte(); token {
		case columnsToken:
			rows = sentRows{}
			add("%d columns", len(rows.describe(d)))
		case rowToken:
			for i, v := range rows.next(d) {
				add("%s", value.Format(rows.columns[i].Type, v))
			}
		case errorToken, infoToken:
			add("message %d", le.Uint32(d.take(int(d.uint16()))))
		case statusToken:
			add("status %d", d.uint32())
		case outputToken:
			position, _, _ := d.uint16(), d.shortText(), d.take(7)
			sent := d.typeInfo(typeID(d.byte()))
			add("output %d=%s", position, value.Format(sent.Type, d.value(&sent)))
		case changeToken:
			if name, ok := map[byte]string{beginChange: "begin", commitChange: "commit", rollbackChange: "rollback"}[d.take(int(d.uint16()))[0]]; ok {
				add("%s", name)
			}
		case loginAckToken:
			d.take(int(d.uint16()))
		case doneToken, doneCallToken, doneInCallToken:
			status, _ := d.uint16(), d.take(10)
			if last := len(d.rest) == 0; last == (status&doneMore != 0) {
				t.Errorf("a done token has status %#x with %d bytes after it", status, len(d.rest))
			}
			if token != doneInCallToken {
				add("%s", map[uint16]string{0: "done", doneError: "failed", doneAttention: "attention"}[status&(doneError|doneAttention)])
			}
		default:
			t.Fatalf("token %#x after %v", token, parts)
		}
	}
	check(t, d.err)
	return strings.Join(parts, ", ")
}

// request puts an empty list of headers before the parts of a request.
func request(parts ...[]byte) []byte { return append([]byte{4, 0, 0, 0}, bytes.Join(parts, nil)...) }

func batch(sql string) []byte { return request(appendUTF16(nil, sql)) }

func call(procedure string, args ...[]byte) []byte {
	return append(append(appendText(nil, procedure, 2, 128), 0, 0), bytes.Join(args, nil)...)
}

func argument(arg interop.Argument) []byte {
	f := formatOf(arg.Type, true)
	encoded, _ := f.appendValue(f.appendInfo(append(appendShortText(nil, arg.Name), byte(value.Bool(arg.Output).Int()))), arg.Value)
	return encoded
}

func text(s string) []byte {
	return argument(interop.Argument{Type: value.Type{Kind: value.KindVarChar, National: true, Length: value.Unlimited}, Value: value.Text(s)})
}

func number(n int64) []byte {
	return argument(interop.Argument{Type: value.IntType, Value: value.Int(n)})
}

var outputNumber = argument(interop.Argument{Type: value.IntType, Output: true})

// intColumn describes one INT column, and intValue is a value of it.
var intColumn = []byte{1, 0, 0, 0, 0, 0, 0, 0, byte(intType), 4, 0}

func intValue(n byte) []byte { return []byte{4, n, 0, 0, 0} }

// unnamedTable is a table-valued parameter that leaves its type to the procedure.
func unnamedTable(n byte) []byte {
	return bytes.Join([][]byte{{0, 0, byte(tableType), 0, 0, 0}, intColumn, {endOfTable, tableRowToken}, intValue(n), {endOfTable}}, nil)
}

func bulk(n byte) []byte {
	return bytes.Join([][]byte{{columnsToken}, intColumn, {rowToken}, intValue(n)}, nil)
}
