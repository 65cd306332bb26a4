package mysql

import (
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/internal/invariants"
)

func packets(sequence uint8, messages ...string) []byte {
	var w packetWriter
	for _, m := range messages {
		w.sequence = sequence
		w.end(append(w.begin(), m...))
	}
	return w.buffer
}

// directConn returns a connection that has greeted, and is driven by calls of receive.
func directConn(t testing.TB, e *engine.Engine, to io.Writer) *conn {
	_, unused := net.Pipe()
	c := newConn(newServer(e, Options{}), unused)
	c.to, c.inProcess = to, true
	check(t, c.greet())
	t.Cleanup(func() {
		c.closeSession()
		c.setDeadline(time.Time{})
	})
	return c
}

var directLogin = packets(1, loginMessage(usualCapabilities, 45, nil, "d", nativePassword))

// meter measures what is written to it.
type meter struct{ writes, largest, total int }

func (m *meter) Write(p []byte) (int, error) {
	m.writes, m.largest, m.total = m.writes+1, max(m.largest, len(p)), m.total+len(p)
	return len(p), nil
}

// pointSelect returns what executes a prepared look-up, having done so once.
func pointSelect(t testing.TB, to io.Writer) func() {
	e, _ := openEngine(t)
	c := directConn(t, e, to)
	check(t, c.receive(directLogin))
	check(t, c.receive(packets(0, "\x16SELECT id, name FROM t WHERE id = ? AND name <> ?")))
	request := packets(0, executeMessage("\x01\x00\x00\x00", "\x00\x01\x01\x00\xfe\x00\x01\x03two"))
	execute := func() {
		if err := c.receive(request); err != nil {
			t.Fatal(err)
		}
	}
	execute()
	return execute
}

func TestExecuteWritesOnceAndAllocatesNothing(t *testing.T) {
	var sent meter
	execute := pointSelect(t, &sent)
	sent = meter{}
	allocations := testing.AllocsPerRun(99, execute)
	equal(t, sent.writes, 100)
	equal(t, sent.largest, 5+33+37+14+11) // the count, two definitions, the row and the end
	if !invariants.Enabled {
		equal(t, allocations, 0)
	}
}

func BenchmarkPointSelect(b *testing.B) {
	execute := pointSelect(b, io.Discard)
	b.ReportAllocs()
	for b.Loop() {
		execute()
	}
}

func TestLongResponsesStream(t *testing.T) {
	e, _ := openEngine(t)
	var sent meter
	c := directConn(t, e, &sent)
	check(t, c.receive(directLogin))
	check(t, c.receive(packets(0, "\x03SELECT REPEAT('x', 10000) FROM t a, t b, t c, t d, t e, t f, t g", "\x03"+strings.Repeat("SELECT 1;", 3000))))
	if sent.total < 128*10000 || sent.largest > 2*flushSize {
		t.Fatalf("sent %+v", sent)
	}
}

// FuzzConnection checks that no bytes cause a panic, or a response cut off inside a packet.
func FuzzConnection(f *testing.F) {
	const id = "\x01\x00\x00\x00"
	e, _ := openEngine(f)
	for _, commands := range [][]string{
		{"\x03SELECT * FROM t; SELECT 1", "\x0e", "\x02d", "\x04t\x00", "\x09", "\x1b\x01\x00", "\x1f", "\x01"},
		{"\x16SELECT ?, ?", "\x18" + id + "\x01\x00data", executeMessage(id, "\x00\x01\x08\x80\xfc\x0012345678"), "\x1a" + id, "\x19" + id},
		{"\x16SELECT ?, ?", executeMessage(id, "\x00\x01\xf6\x00\x05\x00\x04-1.512345678")},
		{"\x16SELECT ?, ?", executeMessage(id, "\x00\x01\x0c\x00\x0b\x00\x07\xe8\x07\x02\x1d\x01\x02\x03\x08\x01\x01\x00\x00\x00\x01\x02\x03")},
		{"\x11root\x00\x00d\x00\x08\x00" + nativePassword + "\x00", "\x03SELECT name, '\xe9' FROM t"},
	} {
		f.Add(directLogin, packets(0, commands...))
	}
	f.Add(packets(1, loginMessage(serverCapabilities, 8, nil, "", "other")+"\x0f\x0cprogram_name\x01x"), packets(3, "response"))
	f.Fuzz(func(t *testing.T, login, commands []byte) {
		var sent strings.Builder
		c := directConn(t, e, &sent)
		defer time.AfterFunc(time.Second, c.disconnect).Stop() // as the SQL may sleep
		if c.receive(login) == nil {
			_ = c.receive(commands)
		}
		for rest := []byte(sent.String()); len(rest) > 0; rest = rest[headerSize+payloadLength(rest):] {
			if len(rest) < headerSize || len(rest) < headerSize+payloadLength(rest) {
				t.Fatalf("the response ends inside a packet: %q", sent.String())
			}
		}
	})
}
