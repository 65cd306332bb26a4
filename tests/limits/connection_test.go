package limits_test

import (
	"database/sql"
	"errors"
	"io"
	"net"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/hybridsql/hybridsql/tests/internal/testserver"
)

func TestConnections(t *testing.T) {
	t.Parallel()
	s := launch(t, 256*mebibyte, "--max-connections", "3")
	s.bystander.expect(t, "CREATE USER clerk IDENTIFIED BY '"+testserver.Password+"'; GRANT SELECT ON shop.* TO clerk", "")
	s.bystander.await(t, "SELECT COUNT(*) FROM sys.dm_exec_connections", "1")
	var clerks []*client
	for _, over := range protocols {
		clerks = append(clerks, must(dial(t.Context(), s.Addresses, over, "clerk")))
		defer clerks[len(clerks)-1].close()
	}
	expectFull := func(user string) {
		for _, over := range protocols {
			_, err := dial(t.Context(), s.Addresses, over, user)
			expectError(t, err, "limit of 3 connections")
		}
	}
	expectFull("clerk")
	var reserve []*client
	for i := range 4 {
		reserve = append(reserve, s.connect(t, protocols[i%2]))
	}
	expectFull("root")
	for _, c := range append(reserve, clerks[0]) {
		c.close()
	}
	s.bystander.await(t, "SELECT COUNT(*) FROM sys.dm_exec_connections", "2")
	must(dial(t.Context(), s.Addresses, overTDS, "clerk")).close()
	s.expectHealth(t)
}

func silent(t *testing.T, address string) net.Conn {
	socket := must(net.Dial("tcp", address))
	t.Cleanup(func() { _ = socket.Close() })
	return socket
}

func closesWithin(socket net.Conn, wait time.Duration) bool {
	check(socket.SetReadDeadline(time.Now().Add(wait)))
	_, err := io.Copy(io.Discard, socket)
	return !errors.Is(err, os.ErrDeadlineExceeded)
}

func TestSilentStrangersCannotKeepOthersOut(t *testing.T) {
	t.Parallel()
	s := launch(t, 256*mebibyte, "--max-connections", "10", "--login-timeout", "10m")
	s.overBoth(t, "flood", func(t *testing.T, over protocol, _ *client) {
		const strangers, kept = 200, 64
		var sockets []net.Conn
		for range strangers {
			sockets = append(sockets, silent(t, over.pick(s.MySQL, s.TDS)))
		}
		eventually(t, "most of the strangers are dropped", func() bool {
			sockets = slices.DeleteFunc(sockets, func(socket net.Conn) bool { return closesWithin(socket, time.Millisecond) })
			return len(sockets) <= kept
		})
		s.connect(t, over).expect(t, "SELECT 1", "1")
	})
}

func TestLoginTimeout(t *testing.T) {
	t.Parallel()
	s := launch(t, 256*mebibyte, "--login-timeout", "2s")
	for _, socket := range []net.Conn{silent(t, s.MySQL), silent(t, s.TDS)} {
		if !closesWithin(socket, 8*time.Second) {
			t.Errorf("%s keeps a client that does not log in", socket.RemoteAddr())
		}
	}
	s.expectHealth(t)
}

func TestPreparedStatements(t *testing.T) {
	t.Parallel()
	s := launch(t, 512*mebibyte)
	s.overBoth(t, "count", func(t *testing.T, over protocol, c *client) {
		expectRoomFor(t, over, c, "SELECT 1", map[protocol]int{overMySQL: 16382, overTDS: 16384}[over])
	})
	s.overBoth(t, "text", func(t *testing.T, over protocol, c *client) {
		expectRoomFor(t, over, c, "SELECT 1"+strings.Repeat(" ", 4*mebibyte), map[protocol]int{overMySQL: 3, overTDS: 15}[over])
	})
}

// expectRoomFor checks how many copies of a statement can be prepared, and that closing
// one makes room for another.
func expectRoomFor(t *testing.T, over protocol, c *client, text string, want int) {
	prepare := func() (release func() error, err error) {
		if over == overMySQL {
			stmt, err := c.PrepareContext(t.Context(), text)
			return stmt.Close, err
		}
		var handle int64
		_, err = c.ExecContext(t.Context(), "sp_prepare", sql.Named("handle", sql.Out{Dest: &handle}), sql.Named("params", ""), sql.Named("stmt", text))
		return func() error {
			_, err := c.ExecContext(t.Context(), "sp_unprepare", sql.Named("handle", handle))
			return err
		}, err
	}
	var release func() error
	for range want {
		release = must(prepare())
	}
	_, err := prepare()
	expectError(t, err, "prepared statements")
	check(release())
	must(prepare())
}

func TestLongData(t *testing.T) {
	t.Parallel()
	s := launch(t, 512*mebibyte)
	config := mysql.NewConfig()
	// The driver sends a value that is over its packet size as long data.
	config.User, config.Passwd, config.Addr, config.MaxAllowedPacket = "root", testserver.Password, s.MySQL, mebibyte
	db := sql.OpenDB(must(mysql.NewConnector(config)))
	defer db.Close()
	var length int
	expectError(t, db.QueryRow("SELECT LENGTH(?)", make([]byte, 70*mebibyte)).Scan(&length), "limit of 64 MiB")
	if check(db.QueryRow("SELECT LENGTH(?)", make([]byte, 4*mebibyte)).Scan(&length)); length != 4*mebibyte {
		t.Errorf("%d bytes arrived", length)
	}
	s.expectHealth(t)
}

// endless yields about a terabyte.
const endless = "SELECT a.pad FROM big a, big b, big c"

func (s *server) createBig(t *testing.T) {
	s.bystander.expect(t, "CREATE TABLE big (pad varchar(1000)); INSERT INTO big VALUES "+numbered(1000, "(REPEAT('x', 1000))", ","), "")
}

func TestClientThatStopsReading(t *testing.T) {
	t.Parallel()
	s := launch(t, 256*mebibyte)
	s.createBig(t)
	s.overBoth(t, "result", func(t *testing.T, over protocol, c *client) {
		request := "SELECT COUNT(*) FROM sys.dm_exec_requests WHERE session_id = " + c.id(over)
		rows := must(c.QueryContext(t.Context(), endless))
		s.bystander.await(t, request+" AND total_elapsed_time > 1000", "1")
		check(c.socket.Close())
		_ = rows.Close()
		s.bystander.await(t, request, "0")
	})
}

func TestQueryMemory(t *testing.T) {
	t.Parallel()
	s := launch(t, 256*mebibyte)
	s.createBig(t)
	s.overBoth(t, "sort", func(t *testing.T, _ protocol, c *client) {
		c.expect(t, "SET query_memory_limit = 50000000", "")
		c.refuses(t, endless+" ORDER BY b.pad, c.pad, a.pad", "query_memory_limit")
	})
}
