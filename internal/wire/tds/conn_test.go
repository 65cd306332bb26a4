package tds

import (
	"bytes"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hybridsql/hybridsql/internal/product"
)

const endless = "WHILE 1 = 1 WAITFOR DELAY '00:00:00.001'"

func TestViolationsEndOnlyTheirConnection(t *testing.T) {
	s := start(t, Options{}, nil)
	bystander := s.connect(t)
	for reason, breach := range map[string]func() *client{
		"got type 0x47": func() *client {
			c := s.dial(t)
			_, _ = c.Write([]byte("GET / HTTP/1.1\r\n\r\n"))
			return c
		},
		"lies outside":      sending(s.dial, t, preloginMessage, []byte{encryptionOption, 0, 9, 0, 1, endOfOptions}),
		"too short":         sending(s.prelogin, t, loginMessage, login7(version74)[:50]),
		"before 7.3":        sending(s.prelogin, t, loginMessage, login7(0x71000001)),
		"got type 0x1":      sending(s.prelogin, t, batchMessage, batch("SELECT 1")),
		"is not a request":  sending(s.connect, t, loginMessage, nil),
		"runs past the end": sending(s.connect, t, rpcMessage, request(call("p", text("abc")[:20]))),
		"no type 0x26":      sending(s.connect, t, rpcMessage, request(call("p", []byte{0, 0, byte(intType), 3}))),
		"cannot have 2":     sending(s.connect, t, rpcMessage, request(call("p", []byte{0, 0, byte(intType), 4, 2, 0, 0}))),
		"length of 3 bytes": func() *client {
			c := s.connect(t)
			_, _ = c.Write([]byte{byte(batchMessage), lastPacket, 0, 3, 0, 0, 0, 0})
			return c
		},
		"longer than the limit": func() *client {
			c := s.connect(t)
			_ = c.out.write(batchMessage, make([]byte, product.MaxRequestSize+1), true)
			return c
		},
	} {
		if !breach().closed() || !strings.Contains(s.logged(), reason) {
			t.Errorf("want the connection closed, and %q in:\n%s", reason, s.logged())
		}
	}
	bystander.expect("1 columns, 1, done", batchMessage, batch("SELECT 1"))
}

func sending(open func(testing.TB) *client, t *testing.T, kind messageType, payload []byte) func() *client {
	return func() *client {
		c := open(t)
		c.send(kind, payload)
		return c
	}
}

func TestRefusalsKeepTheConnection(t *testing.T) {
	c := start(t, Options{}, nil).connect(t)
	c.expect("message 9833, failed", batchMessage, request([]byte{0, 0xD8, 'a', 0}))
	c.expect("message 10794, failed", rpcMessage, request([]byte{0xFF, 0xFF, 2, 0, 0, 0}))
	c.expect("message 10794, failed", rpcMessage, request(call("p", []byte{0, 0, byte(xmlType), 0})))
	c.expect("message 8023, failed", rpcMessage, request(call("p", []byte{0, 0, byte(dateType), 3, 0xFF, 0xFF, 0xFF})))
	c.expect("message 8023, failed", rpcMessage, request(call("p", []byte{0, 0, byte(decimalType), 5, 1, 0, 2, 1, 10})))
	c.expect("message 10794, failed", transactionMessage, request([]byte{0, 0}))
	c.expect("message 102, failed", bulkMessage, bulk(1))
	c.expect("1 columns, €, status 0, done", rpcMessage, request(call("sp_executesql", text("SELECT @v"), text("@v varchar(1)"),
		[]byte{0, 0, byte(varCharType), 1, 0, 0x09, 0x04, 0xD0, 0, 0x34, 1, 0, 0x80})))
}

func TestLoginTimesOut(t *testing.T) {
	s := start(t, Options{LoginTimeout: 20 * time.Millisecond}, nil)
	if !s.dial(t).closed() || !strings.Contains(s.logged(), "timeout") {
		t.Error(s.logged())
	}
}

func TestPreparedStatements(t *testing.T) {
	c := start(t, Options{}, nil).connect(t)
	rpc := func(want string, calls ...[]byte) {
		t.Helper()
		c.expect(want, rpcMessage, request(bytes.Join(calls, []byte{nextCall})))
	}
	rpc("2 columns, status 0, output 0=1, done", call("sp_prepare", outputNumber, text("@a int"), text("SELECT @a + 1, 1 / 0"), number(1)))
	rpc("status 0, output 0=2, output 4=14, done",
		call("sp_prepexec", outputNumber, text("@a int, @b int OUTPUT"), text("SET @b = @a * 2"), number(7), outputNumber))
	rpc("status 0, output 2=2, done, message 8179, failed, status 0, output 2=6, done",
		call("sp_execute", number(2), number(1), outputNumber), call("sp_execute", number(9)), call("sp_execute", number(2), number(3), outputNumber))
	rpc("status 0, done, message 8179, failed", call("sp_unprepare", number(2)), call("sp_execute", number(2)))
	rpc("message 102, failed", call("sp_prepare", outputNumber, text(""), text("SELECT FROM")))
	rpc("message 201, failed", call("sp_prepare", outputNumber))

	// Preparing runs nothing, and a reset forgets the handles.
	rpc("status 0, output 0=3, done", call("sp_prepare", outputNumber, text(""), text("BEGIN TRAN"), number(1)))
	c.packet(rpcMessage, lastPacket|resetSession, request(call("sp_execute", number(3))))
	c.expectResponse("message 8179, failed")

	many := bytes.Repeat(append(call("sp_prepare", outputNumber, text(""), text("")), nextCall), maxPrepared)
	c.send(rpcMessage, request(many))
	c.receive()
	rpc("message 8003, failed", call("sp_prepare", outputNumber, text(""), text("")))
}

func TestTableOfTheProceduresType(t *testing.T) {
	c := start(t, Options{}, nil).connect(t)
	c.expect("done", batchMessage, batch("CREATE TYPE ids AS TABLE (id int)"))
	c.expect("done", batchMessage, batch("CREATE PROC p @n int, @ids ids READONLY AS SELECT id + @n FROM @ids"))
	c.expect("1 columns, 12, status 0, done", rpcMessage, request(call("p", number(5), unnamedTable(7))))
}

func TestTransactionRequests(t *testing.T) {
	s := start(t, Options{}, nil)
	c := s.connect(t)
	manage := func(want string, body ...byte) {
		t.Helper()
		c.expect(want, transactionMessage, request(body))
	}
	c.expect("done", batchMessage, batch("CREATE TABLE m (id int PRIMARY KEY) WITH (MEMORY_OPTIMIZED = ON)"))
	manage("begin, done", beginRequest, 0, 0, 0)
	manage("done", saveRequest, 0, 2, 's', 0)
	c.expect("done", batchMessage, batch("INSERT m VALUES (1)"))
	manage("done", rollbackRequest, 0, 2, 's', 0, 0)
	c.expect("1 columns, 0, done", batchMessage, batch("SELECT COUNT(*) FROM m WITH (SERIALIZABLE)"))
	s.connect(t).expect("done", batchMessage, batch("INSERT m VALUES (2)"))
	// The next transaction begins even though this one fails.
	manage("rollback, begin, message 41325, failed", commitRequest, 0, 0, 1, 0, 0)
	manage("commit, done", commitRequest, 0, 0, 0)
	manage("begin, done", rollbackRequest, 0, 0, 1, 0, 0)
}

func TestAbandonedMessagesDoNothing(t *testing.T) {
	c := start(t, Options{}, nil).connect(t)
	c.expect("done", batchMessage, batch("CREATE TABLE t (id int)"))
	c.packet(batchMessage, lastPacket|ignoreMessage, batch("INSERT t VALUES (1)"))
	c.expectResponse("failed")

	announce := func() { c.expect("done", batchMessage, batch("INSERT BULK t (id int)")) }
	announce()
	c.packet(bulkMessage, 0, bulk(2))
	c.packet(bulkMessage, lastPacket|ignoreMessage, nil)
	c.expectResponse("failed")
	announce()
	c.packet(bulkMessage, 0, bulk(3))
	c.expect("attention", attentionMessage, nil)
	announce()
	c.expect("done", bulkMessage, bulk(4))
	c.expect("1 columns, 4, done", batchMessage, batch("SELECT id FROM t"))
}

func TestAttention(t *testing.T) {
	c := start(t, Options{}, nil).connect(t)
	c.send(batchMessage, batch("BEGIN TRY "+endless+" END TRY BEGIN CATCH SELECT 1 END CATCH"))
	c.expect("failed", attentionMessage, nil)
	c.expectResponse("attention")
	c.expect("attention", attentionMessage, nil)
	c.expect("1 columns, 1, done", batchMessage, batch("WAITFOR DELAY '00:00:00.05' SELECT 1"))
}

func TestShutdownStopsBusyAndStalledClients(t *testing.T) {
	s := start(t, Options{}, nil)
	busy, stalled, idle := s.connect(t), s.connect(t), s.dial(t)
	busy.send(batchMessage, batch(endless))
	stalled.send(batchMessage, batch("WHILE 1 = 1 SELECT REPLICATE('x', 8000)"))
	_, err := stalled.in.begin() // so results stream
	check(t, err)
	s.stop()
	if !busy.closed() || !stalled.closed() || !idle.closed() {
		t.Error("a connection outlived the server")
	}
}

// tappedConn counts its calls, and panics on writing a chosen text.
type tappedConn struct {
	net.Conn
	reads, writes *atomic.Int64
}

const poison = "poison"

func (c tappedConn) Read(p []byte) (int, error) {
	defer c.reads.Add(1)
	return c.Conn.Read(p)
}

func (c tappedConn) Write(p []byte) (int, error) {
	if c.writes.Add(1); bytes.Contains(p, appendUTF16(nil, poison)) {
		panic(poison)
	}
	return c.Conn.Write(p)
}

func TestOneReadAndOneWritePerRequest(t *testing.T) {
	var reads, writes atomic.Int64
	c := start(t, Options{}, func(c net.Conn) net.Conn { return tappedConn{c, &reads, &writes} }).connect(t)
	reads.Store(0)
	writes.Store(0)
	for range 100 {
		c.expect("1 columns, 1, done, 1 columns, 2, done", batchMessage, batch("SELECT 1 SELECT 2"))
	}
	if reads.Load() != 100 || writes.Load() != 100 {
		t.Errorf("100 requests took %d reads and %d writes", reads.Load(), writes.Load())
	}
}

func TestPanicEndsOneConnection(t *testing.T) {
	s := start(t, Options{}, func(c net.Conn) net.Conn { return tappedConn{c, new(atomic.Int64), new(atomic.Int64)} })
	victim, other := s.connect(t), s.connect(t)
	other.expect("done", batchMessage, batch("CREATE TABLE t (id int)"))
	victim.send(batchMessage, batch("BEGIN TRAN INSERT t VALUES (1) SELECT REPLICATE(CAST('"+poison+"' AS varchar(max)), 10000) FROM t"))
	if !victim.closed() {
		t.Error("the connection is still open")
	}
	other.expect("1 columns, 0, done", batchMessage, batch("SELECT COUNT(*) FROM t"))
	if s.stop(); !strings.Contains(s.logged(), "panic="+poison) {
		t.Error(s.logged())
	}
}

func BenchmarkRemoteCall(b *testing.B) {
	c := start(b, Options{}, nil).connect(b)
	c.expect("done", batchMessage, batch("CREATE TABLE t (id int PRIMARY KEY) WITH (MEMORY_OPTIMIZED = ON) INSERT t VALUES (1)"))
	query := request(call("sp_executesql", text("SELECT id FROM t WHERE id = @id"), text("@id int"), number(1)))
	c.expect("1 columns, 1, status 0, done", rpcMessage, query)
	b.ReportAllocs()
	var response []byte
	for b.Loop() {
		c.send(rpcMessage, query)
		_, err := c.in.begin()
		if err == nil {
			response, err = c.in.appendRest(response[:0], writeSize)
		}
		if err != nil {
			b.Fatal(err)
		}
	}
}
