package tds_test

import (
	"context"
	"crypto/tls"
	"encoding/pem"
	"errors"
	"net"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	mssql "github.com/microsoft/go-mssqldb"

	"github.com/hybridsql/hybridsql/internal/wire/tds"
)

func TestEncryptionAndPacketSizes(t *testing.T) {
	s, long := start(t), strings.Repeat("añ😀", 40_000)
	for encrypt, sizes := range map[string][]string{"disable": {"512", "32767"}, "false": {"4096", "32767"}, "true": {"4096", "32767"}} {
		for _, size := range sizes {
			db := s.open(t, "encrypt="+encrypt, "TrustServerCertificate=true", "packet size="+size)
			expect(t, db, "shop|sa|"+long, "SELECT DB_NAME(), SYSTEM_USER, @p1", long)
		}
	}
}

func TestVerifiedCertificate(t *testing.T) {
	// The standard library's test certificate is valid for 127.0.0.1.
	donor := httptest.NewTLSServer(nil)
	donor.Close()
	path := filepath.Join(t.TempDir(), "server.pem")
	check(t, os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: donor.Certificate().Raw}), 0o600))
	s := startWith(t, tds.Options{TLS: &tls.Config{Certificates: donor.TLS.Certificates}}, listen(t))
	for _, encrypt := range []string{"true", "strict"} {
		expect(t, s.open(t, "encrypt="+encrypt, "certificate="+path), "1", "SELECT 1")
	}
}

// distant makes all clients but the first seem to be on another machine.
type distant struct {
	net.Listener
	accepted int
}

type distantConn struct{ net.Conn }

func (distantConn) RemoteAddr() net.Addr { return &net.TCPAddr{IP: net.IPv4(192, 0, 2, 1)} }

func (d *distant) Accept() (net.Conn, error) {
	c, err := d.Listener.Accept()
	if d.accepted++; err != nil || d.accepted == 1 {
		return c, err
	}
	return distantConn{c}, nil
}

func TestOtherMachinesNeedTLS(t *testing.T) {
	s := startWith(t, tds.Options{}, &distant{Listener: listen(t)})
	if err := s.open(t, "encrypt=disable").Ping(); err == nil {
		t.Error("a distant client logged in without TLS")
	}
	expect(t, s.open(t, "encrypt=false", "TrustServerCertificate=true"), "1", "SELECT 1")
	s = startWith(t, tds.Options{AllowPlaintext: true}, &distant{Listener: listen(t)})
	expect(t, s.open(t, "encrypt=disable"), "1", "SELECT 1")
}

func TestRefusedLogins(t *testing.T) {
	s := start(t)
	for setting, number := range map[string]int32{"password=wrong": 18456, "user id=nobody": 18456, "database=nowhere": 4060} {
		expectNumber(t, s.open(t, setting).Ping(), number)
	}
	expect(t, s.open(t, "user id=root"), "root", "SELECT SYSTEM_USER")
}

func TestPoolResetsTheSession(t *testing.T) {
	db := start(t).open(t)
	db.SetMaxOpenConns(1)
	session, err := fetch(t.Context(), db, "SELECT @@SPID")
	check(t, err)
	run(t, db, "CREATE TABLE t (id int)", "CREATE TABLE #mine (id int); SET LOCK_TIMEOUT 5; BEGIN TRAN; INSERT t VALUES (1); USE master")
	expect(t, db, session+"|shop|0|-1|0", "SELECT @@SPID, DB_NAME(), @@TRANCOUNT, @@LOCK_TIMEOUT, COUNT(*) FROM t")
	expectError(t, db, 208, "SELECT * FROM #mine")
}

const endless = "DECLARE @n bigint = 0; WHILE 1 = 1 SET @n += 1"

// cancelAfter is not a deadline, after which the driver would discard the connection.
func cancelAfter(t *testing.T, delay time.Duration) context.Context {
	ctx, cancel := context.WithCancel(t.Context())
	time.AfterFunc(delay, cancel)
	return ctx
}

func TestCancel(t *testing.T) {
	onBothContainers(t, func(t *testing.T, s *server, with string) {
		run(t, s.open(t), "CREATE TABLE t (id int PRIMARY KEY) "+with,
			"DECLARE @i int = 0; BEGIN TRAN; WHILE @i < 1000 BEGIN INSERT t VALUES (@i); SET @i += 1 END; COMMIT")
		for _, encrypt := range []string{"disable", "true"} {
			c := s.connect(t, "encrypt="+encrypt, "TrustServerCertificate=true")
			run(t, c, "BEGIN TRAN; INSERT t VALUES (-1)")
			for _, slow := range []string{
				endless, "WAITFOR DELAY '01:00'", "EXEC ('" + endless + "')",
				"SELECT COUNT_BIG(*) FROM t a, t b, t c, t d", "SELECT * FROM t a, t b, t c, t d",
			} {
				if _, err := c.ExecContext(cancelAfter(t, 40*time.Millisecond), slow); !errors.Is(err, context.Canceled) {
					t.Fatalf("%s: %v", slow, err)
				}
				expect(t, c, "1|-1", "SELECT @@TRANCOUNT, MIN(id) FROM t")
			}
			run(t, c, "ROLLBACK")
		}
	})
}

// A cancel that comes too late must not touch the request after it.
func TestCancelRacesWithTheResponse(t *testing.T) {
	c := start(t).connect(t)
	for i := range 100 {
		_, err := c.ExecContext(cancelAfter(t, time.Duration(i)*40*time.Microsecond), "WAITFOR DELAY '00:00:00.002'")
		if err != nil && !errors.Is(err, context.Canceled) {
			t.Fatal(err)
		}
		expect(t, c, "1", "WAITFOR DELAY '00:00:00.001'; SELECT 1")
	}
}

// keptDialer lets a test pull the socket from under the driver.
type keptDialer struct{ socket net.Conn }

func (d *keptDialer) DialContext(ctx context.Context, network, address string) (_ net.Conn, err error) {
	d.socket, err = new(net.Dialer).DialContext(ctx, network, address)
	return d.socket, err
}

func TestDroppedConnectionRollsBack(t *testing.T) {
	s := start(t)
	db := s.open(t)
	run(t, db, "CREATE TABLE t (id int PRIMARY KEY)")
	connector, err := mssql.NewConnector("sqlserver://sa:" + password + "@" + s.address + "?database=shop&encrypt=disable")
	check(t, err)
	dialer := &keptDialer{}
	connector.Dialer = dialer
	victim, err := connector.Connect(t.Context())
	check(t, err)
	defer victim.Close()
	statement, err := victim.Prepare("BEGIN TRAN; INSERT t VALUES (1); " + endless)
	check(t, err)
	ended := make(chan error)
	go func() {
		_, err := statement.(*mssql.Stmt).ExecContext(context.Background(), nil)
		ended <- err
	}()
	eventually(t, "the row is locked", func() bool {
		_, err := fetch(t.Context(), db, "SELECT * FROM t WITH (NOWAIT)")
		return err != nil
	})
	check(t, dialer.socket.Close())
	if <-ended == nil {
		t.Error("the endless batch ended well")
	}
	expect(t, db, "0", "SELECT COUNT(*) FROM t")
}

func TestKill(t *testing.T) {
	s := start(t)
	victim := s.connect(t)
	id, err := fetch(t.Context(), victim, "SELECT @@SPID")
	check(t, err)
	run(t, s.open(t), "KILL "+id)
	if _, err := victim.ExecContext(t.Context(), endless); err == nil {
		t.Error("a killed connection still works")
	}
}
