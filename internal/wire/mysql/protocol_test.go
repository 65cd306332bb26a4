package mysql

import (
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/hybridsql/hybridsql/internal/product"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// Ends of results, with autocommit on.
const (
	plainOK = "\x00\x00\x00\x02\x00\x00\x00"
	lastEnd = "\xfe\x00\x00\x02\x00\x00\x00"
)

func TestLogin(t *testing.T) {
	s := startServer(t, Options{})
	t.Run("another plugin is switched", func(t *testing.T) {
		c, challenge := s.dial()
		answer, err := c.reply(loginMessage(usualCapabilities, 255, make([]byte, 32), "d", "caching_sha2_password"))
		check(t, err)
		equal(t, answer, "\xfemysql_native_password\x00"+string(challenge)+"\x00")
		answer, err = c.reply(string(nativeResponse(challenge, password)))
		check(t, err)
		equal(t, answer, plainOK)
		equal(t, c.run("SELECT DATABASE()"), "d")
	})
	for name, test := range map[string]struct {
		offered            capabilities
		collation          byte
		password, database string
		want               *sqlerr.Code
	}{
		"wrong password":   {usualCapabilities, 45, "guess", "d", sqlerr.LoginFailed},
		"no password":      {usualCapabilities, 45, "", "d", sqlerr.LoginFailed},
		"unknown database": {usualCapabilities, 45, password, "nowhere", sqlerr.UnknownDatabase},
		"Shift JIS":        {usualCapabilities, 13, password, "d", sqlerr.UnknownCharset},
		"TLS":              {usualCapabilities | capSSL, 45, password, "d", sqlerr.BadHandshake},
		"old protocol":     {capLongPassword, 45, password, "d", sqlerr.BadHandshake},
		"too long":         {usualCapabilities, 45, password, strings.Repeat("d", maxLoginSize), sqlerr.BadHandshake},
	} {
		t.Run(name, func(t *testing.T) {
			c, challenge := s.dial()
			_, err := c.reply(loginMessage(test.offered, test.collation, nativeResponse(challenge, test.password), test.database, nativePassword))
			refused(t, err, test.want)
			c.expectClosed()
		})
	}
	t.Run("another protocol", func(t *testing.T) {
		c, _ := s.dial()
		_, err := io.WriteString(c.conn, "GET / HTTP/1.1\r\n\r\n")
		check(t, err)
		if answer, _ := io.ReadAll(c.conn); !strings.Contains(string(answer), "this port speaks the MySQL protocol") {
			t.Fatalf("got %q", answer)
		}
	})
}

func TestOnlyLoginsTimeOut(t *testing.T) {
	s := startServer(t, Options{LoginTimeout: 500 * time.Millisecond})
	loggedIn := s.connect()
	silent, _ := s.dial()
	silent.expectClosed()
	equal(t, loggedIn.run("SELECT 1"), "1")
}

func TestChangeUserAndReset(t *testing.T) {
	c, challenge := startServer(t, Options{}).dial()
	_, err := c.reply(loginMessage(usualCapabilities, 8, nativeResponse(challenge, password), "d", nativePassword))
	check(t, err)
	changeUser := func(password string) string {
		return "\x11sa\x00\x14" + string(nativeResponse(challenge, password)) + "d\x00\x08\x00" + nativePassword + "\x00"
	}
	for _, command := range []string{"\x1f", changeUser(password)} {
		id := c.prepare("SELECT 1")
		c.run("SET @v = 1; BEGIN; DELETE FROM t")
		c.tell(command)
		c.expect(plainOK)
		equal(t, c.run("SELECT @v, COUNT(*), @@character_set_client FROM t"), "NULL 2 latin1")
		c.fails(executeMessage(id, ""), sqlerr.UnknownStatementID)
	}
	c.fails(changeUser("guess"), sqlerr.LoginFailed)
	c.expectClosed()
}

func TestResultSetBytes(t *testing.T) {
	s := startServer(t, Options{})
	const (
		query = "\x03SELECT id, name AS n FROM t AS a WHERE id = 1"
		id    = "\x03def\x01d\x01a\x01t\x02id\x02id\x0c\x3f\x00\x0b\x00\x00\x00\x03\x03\x00\x00\x00\x00"
		name  = "\x03def\x01d\x01a\x01t\x01n\x04name\x0c\x2d\x00\x50\x00\x00\x00\xfd\x00\x00\x00\x00\x00"
		eof   = "\xfe\x00\x00\x02\x00"
	)
	modern, older := s.connect(), s.connectWith(usualCapabilities&^capDeprecateEOF, 45)
	for range 2 { // the second time from the cache
		modern.tell(query)
		modern.expect("\x02", id, name, "\x011\x03one", lastEnd)
		older.tell(query)
		older.expect("\x02", id, name, eof, "\x011\x03one", eof)
	}
	older.tell("\x16SELECT id FROM t AS a WHERE id = ?")
	older.expect("\x00\x01\x00\x00\x00\x01\x00\x01\x00\x00\x00\x00", "", eof, id, eof)
	older.tell("\x04t\x00")
	older.expect(strings.Replace(id, "\x01a", "\x01t", 1)+"\xfb", "", eof)
}

func TestStatusFlags(t *testing.T) {
	s := startServer(t, Options{})
	c := s.connect()
	c.tell("\x03BEGIN; SELECT 1 + 'x'; UPDATE t SET name = 'one'; SELECT nothing; SELECT 2")
	c.expect("\x00\x00\x00\x0b\x00\x00\x00", "\x01", "", "\x011", "\xfe\x00\x00\x0b\x00\x01\x00",
		"\x00\x01\x00\x0b\x00\x00\x00\x28Rows matched: 2  Changed: 1  Warnings: 0")
	_, err := c.read()
	refused(t, err, sqlerr.UnknownColumn)
	c.tell("\x03ROLLBACK; SET autocommit = 0")
	c.expect("\x00\x00\x00\x0a\x00\x00\x00", "\x00\x00\x00\x00\x00\x00\x00")

	c = s.connect()
	c.tell("\x03/* nothing */")
	c.expect(plainOK)
	c.tell("\x1b\x01\x00")
	c.expect(lastEnd)
	c.fails("\x03SELECT 1; SELECT 2", sqlerr.Syntax)

	c = s.connectWith(usualCapabilities&^capMultiStatements, 45)
	c.run("SET dialect = 'tsql'")
	refused(t, c.Query("SELECT 1 SELECT 2", &values{}), sqlerr.SingleResultClient)
	equal(t, c.run("SELECT 3"), "3")
}

func TestParameters(t *testing.T) {
	c := startServer(t, Options{}).connect()
	store := c.prepare("SET @v = ?")
	for _, test := range []struct{ sent, want string }{
		{"\x01\x00\xff", "-1"},
		{"\x01\x80\xff", "255"},
		{"\x02\x00\x00\x80", "-32768"},
		{"\x0d\x00\xe8\x07", "2024"},
		{"\x09\x00\xfe\xff\xff\xff", "-2"},
		{"\x03\x80\xff\xff\xff\xff", "4294967295"},
		{"\x08\x00\x00\x00\x00\x00\x00\x00\x00\x80", "-9223372036854775808"},
		{"\x08\x80\xff\xff\xff\xff\xff\xff\xff\xff", "18446744073709551615"},
		{"\x04\x00\x00\x00\xc0\x3f", "1.5"},
		{"\x05\x00\x00\x00\x00\x00\x00\x00\x04\xc0", "-2.5"},
		{"\xf6\x00\x06-0.050", "-0.050"},
		{"\xf6\x00\x1a12345678901234567890123.45", "12345678901234567890123.45"},
		{"\x06\x00", "NULL"},
		{"\x0a\x00\x04\xe8\x07\x02\x1d", "2024-02-29"},
		{"\x0c\x00\x04\xe8\x07\x02\x1d", "2024-02-29 00:00:00.000000"},
		{"\x07\x00\x0b\xe8\x07\x02\x1d\x17\x3b\x01\x07\x00\x00\x00", "2024-02-29 23:59:01.000007"},
		{"\x0b\x00\x00", "00:00:00.000000"},
		{"\x0b\x00\x0c\x01\x02\x00\x00\x00\x01\x02\x03\x04\x00\x00\x00", "-49:02:03.000004"},
		{"\xfe\x00\x02é", "é"},
		{"\xfd\x00\x00", ""},
		{"\xfd\x00\x02\xff\x00", "\xff\x00"},
		{"\xfc\x00\x01x", "x"},
	} {
		c.tell(executeMessage(store, "\x00\x01"+test.sent))
		c.expect(plainOK)
		equal(t, c.run("SELECT @v"), test.want)
	}
	for sent, want := range map[string]*sqlerr.Code{
		"\x08\x00\x01": sqlerr.MalformedPacket,
		"\xfd\x00\xfe\xff\xff\xff\xff\xff\xff\xff\xff": sqlerr.MalformedPacket,
		"\x63\x00":                     sqlerr.BadParameter,
		"\x04\x00\x00\x00\xc0\x7f":     sqlerr.BadParameter,
		"\x0a\x00\x04\xe7\x07\x02\x1d": sqlerr.BadDateTime,
		"\x0c\x00\x00":                 sqlerr.BadDateTime,
		"\x0b\x00\x08\x00\xff\xff\xff\xff\x00\x00\x00": sqlerr.BadDateTime,
	} {
		c.fails(executeMessage(store, "\x00\x01"+sent), want)
	}
}

func TestBinaryTimes(t *testing.T) {
	c := startServer(t, Options{}).connect()
	c.tell(executeMessage(c.prepare("SELECT CAST('-49:02:03.5' AS TIME(1)), NULL, CAST('2024-02-29 01:02:03' AS DATETIME)"), ""))
	c.expect("\x03", "", "", "", "\x00\x08"+"\x0c\x01\x02\x00\x00\x00\x01\x02\x03\x20\xa1\x07\x00"+"\x07\xe8\x07\x02\x1d\x01\x02\x03", lastEnd)
}

func TestStatementLifetime(t *testing.T) {
	c := startServer(t, Options{}).connect()
	id := c.prepare("SELECT CONCAT(?, ?)")
	returns := func(parameters, want string) {
		t.Helper()
		c.tell(executeMessage(id, parameters))
		c.expect("\x01", "", "\x00\x00"+string(appendCounted(nil, want)), lastEnd)
	}
	c.fails(executeMessage(id, "\x00\x00\x01a\x01b"), sqlerr.BadParameter)
	returns("\x00\x01\xfe\x00\x01\x00\x01a\x07", "a7")
	returns("\x00\x00\x01b\x08", "b8")

	// A character may be cut between two pieces of long data, which lasts one execution.
	c.tell("\x18" + id + "\x00\x00caf\xc3")
	c.tell("\x18" + id + "\x00\x00\xa9")
	returns("\x00\x00\x01", "café1")
	returns("\x00\x00\x01c\x02", "c2")
	c.tell("\x18" + id + "\x00\x00dropped")
	c.tell("\x1a" + id)
	c.expect(plainOK)
	returns("\x00\x00\x01d\x03", "d3")
	c.tell("\x18" + id + "\x02\x00misplaced")
	c.fails(executeMessage(id, "\x00\x00\x01e\x04"), sqlerr.BadParameter)

	const readOnlyCursor = "\x01"
	c.tell("\x17" + id + readOnlyCursor + "\x01\x00\x00\x00\x00\x00\x01f\x05")
	c.expect("\x01", "", "\x00\x00\x02f5", lastEnd)
	c.fails("\x1c"+id+"\x01\x00\x00\x00", sqlerr.NoOpenCursor)
	c.tell("\x19" + id)
	c.fails("\x1a"+id, sqlerr.UnknownStatementID)
}

func TestOutParameters(t *testing.T) {
	c := startServer(t, Options{}).connect()
	c.run("SET dialect = 'tsql'")
	c.run("CREATE PROCEDURE twice @n INT, @result INT OUTPUT AS BEGIN SELECT @n; SET @result = 2 * @n END")
	c.run("SET dialect = 'mysql'")
	c.tell(executeMessage(c.prepare("CALL twice(?, ?)"), "\x02\x01\x01\x00\x06\x00\x15"))
	c.expect("\x01", "", "\x00\x00\x15\x00\x00\x00", "\xfe\x00\x00\x0a\x00\x00\x00",
		"\x01", "", "\x00\x00\x2a\x00\x00\x00", "\xfe\x00\x00\x0a\x10\x00\x00", plainOK)
}

func TestLatin1(t *testing.T) {
	c := startServer(t, Options{}).connectWith(usualCapabilities, 8)
	equal(t, c.run("SELECT name, HEX('\xe9\x80\x81'), '\x81', id FROM t WHERE name = 'caf\xe9 \x80'"), "caf\xe9 \x80 C3A9E282ACC281 \x81 2")
	c.tell(executeMessage(c.prepare("INSERT INTO t VALUES (3, ?)"), "\x00\x01\xfe\x00\x01\xf1"))
	c.next()
	c.run("SET NAMES utf8mb4")
	c.run("INSERT INTO t VALUES (4, 'α')")
	equal(t, c.run("SELECT name FROM t WHERE id = 3"), "ñ")
	equal(t, c.run("SET NAMES latin1; SELECT name FROM t WHERE id = 4"), "?")
}

func TestBadCommandsLeaveTheConnectionUsable(t *testing.T) {
	c := startServer(t, Options{}).connect()
	c.run("BEGIN; DELETE FROM t WHERE id = 1")
	c.fails("", sqlerr.MalformedPacket)
	c.fails("\x17\x01", sqlerr.MalformedPacket)
	c.fails("\x1b", sqlerr.MalformedPacket)
	c.fails("\x12", sqlerr.UnknownCommand)
	c.fails("\x02nowhere", sqlerr.UnknownDatabase)
	c.fails("\x04no`table\x00", sqlerr.UnknownTable)
	c.fails("\x03"+strings.Repeat(" ", product.MaxRequestSize), sqlerr.PacketTooLarge)
	equal(t, c.run("SELECT id FROM t"), "2")
}

func TestPipelinedCommands(t *testing.T) {
	c := startServer(t, Options{}).connect()
	const pings = 5000 // more than one read's worth
	for range pings {
		c.tell("\x0e")
	}
	for range pings {
		c.in.sequence = 1
		c.expect(plainOK)
	}
}

// awaitLock returns once another session holds the row of the table locked.
func awaitLock(c *rawClient) {
	c.run("SET innodb_lock_wait_timeout = 0")
	for c.Query("SELECT n FROM locked WHERE id = 1 FOR UPDATE", &values{}) == nil {
		time.Sleep(time.Millisecond)
	}
	c.run("SET innodb_lock_wait_timeout = 50")
}

func TestLeavingFreesLocks(t *testing.T) {
	s := startServer(t, Options{})
	stays := s.connect()
	stays.run("INSERT INTO locked VALUES (2, 0); BEGIN; UPDATE locked SET n = 1 WHERE id = 2")
	other := s.connect()
	other.run("SET dialect = 'tsql'")
	other.run("CREATE PROCEDURE spin AS BEGIN DECLARE @n INT; WHILE 1 = 1 SET @n = 1 END")
	other.run("SET dialect = 'mysql'")
	for name, then := range map[string]string{
		"idle":        "SELECT 1",
		"sleeping":    "SELECT SLEEP(1000)",
		"blocked":     "UPDATE locked SET n = 2 WHERE id = 2",
		"looping":     "CALL spin()",
		"not reading": "SELECT REPEAT('x', 10000000) FROM t a, t b, t c",
	} {
		t.Log(name)
		leaves := s.connect()
		leaves.tell("\x03BEGIN; UPDATE locked SET n = 9 WHERE id = 1; " + then)
		awaitLock(other)
		leaves.Close()
		equal(t, other.run("SELECT n FROM locked WHERE id = 1 FOR UPDATE"), "0")
	}
}

// A hang-up that arrives together with a request gives the poller no notice of its own.
func TestHangUpBehindRequest(t *testing.T) {
	s := startServer(t, Options{})
	for range 5 {
		c := s.connect()
		c.tell("\x0e")
		check(t, c.conn.(*net.TCPConn).CloseWrite())
		c.expect(plainOK)
		c.expectClosed()
	}
}

func TestShutdownAndKill(t *testing.T) {
	s := startServer(t, Options{})
	idle, busy, killed := s.connect(), s.connect(), s.connect()
	notLoggedIn, _ := s.dial()
	idle.tell("\x0c" + string(appendFixed(nil, uint64(killed.ID), 4)))
	idle.expect(plainOK)
	killed.expectClosed()

	busy.tell("\x03BEGIN; UPDATE locked SET n = 1; SELECT SLEEP(1000)")
	awaitLock(idle)
	s.stop()
	idle.expectClosed()
	notLoggedIn.expectClosed()
}

// faultyConn panics when it is given a response that holds "boom".
type faultyConn struct{ net.Conn }

func (c faultyConn) Write(p []byte) (int, error) {
	if strings.Contains(string(p), "boom") {
		clear(p)
		panic("injected")
	}
	return c.Conn.Write(p)
}

func TestPanicEndsOneConnection(t *testing.T) {
	e, log := openEngine(t)
	near, far := net.Pipe()
	served := make(chan struct{})
	go func() {
		defer close(served)
		newConn(newServer(e, Options{}), faultyConn{far}).serve()
	}()
	victim, err := newClient(near, served).login("root", password, nil)
	check(t, err)
	check(t, victim.Query("USE d; BEGIN; UPDATE locked SET n = 1", &values{}))
	if victim.Query("SELECT 'boom'", &values{}) == nil {
		t.Fatal("the query succeeded")
	}
	victim.Close()
	if !strings.Contains(log.String(), "injected") {
		t.Fatalf("the log lacks the panic: %s", log)
	}
	other, err := Attach(e)
	check(t, err)
	defer other.Close()
	equal(t, (&rawClient{other, t}).run("SELECT n FROM d.locked FOR UPDATE"), "0")
}
