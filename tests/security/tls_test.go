package security_test

import (
	"context"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/hybridsql/hybridsql/internal/server"
	"github.com/hybridsql/hybridsql/internal/tlsconfig"
	"github.com/hybridsql/hybridsql/tests/internal/testserver"
)

func TestOtherMachinesNeedTLS(t *testing.T) {
	strict, relaxed := start(t, server.Config{}), start(t, server.Config{AllowPlaintext: true})
	strict.distant.Store(true)
	relaxed.distant.Store(true)
	for protocol, logIn := range protocols {
		hint := "--allow-plaintext"
		if protocol == "tds" { // which is refused before there is a way to say why
			hint = ""
		}
		fails(t, logIn(strict, "root", testserver.Password, false), hint)
		check(t, logIn(strict, "root", testserver.Password, true))
		check(t, logIn(relaxed, "root", testserver.Password, false))
	}
}

func ownCertificate(t *testing.T) (certificatePath, keyPath string) {
	certificate, key, err := tlsconfig.Generate()
	check(t, err)
	certificatePath, keyPath = filepath.Join(t.TempDir(), "cert.pem"), filepath.Join(t.TempDir(), "key.pem")
	check(t, os.WriteFile(certificatePath, certificate, 0o600))
	check(t, os.WriteFile(keyPath, key, 0o600))
	return certificatePath, keyPath
}

func TestGivenCertificateServesEveryProtocol(t *testing.T) {
	certificate, key := ownCertificate(t)
	other, otherKey := ownCertificate(t)
	f := start(t, server.Config{TLSCert: certificate, TLSKey: key})
	if _, err := os.Stat(f.certificate); err == nil {
		t.Error("a certificate was generated as well")
	}
	for _, logIn := range protocols {
		f.certificate = certificate
		check(t, logIn(f, "root", testserver.Password, true))
		f.certificate = other
		fails(t, logIn(f, "root", testserver.Password, true), "unknown authority")
	}
	for want, files := range map[string][2]string{"give both": {certificate, ""}, "does not match": {certificate, otherKey}, "no such file": {certificate + "x", key}} {
		_, err := server.Open(server.Config{Dir: t.TempDir(), MySQL: "127.0.0.1:0", TDS: server.Off, TLSCert: files[0], TLSKey: files[1]})
		fails(t, err, want)
	}
}

func TestGeneratedCertificateIsKept(t *testing.T) {
	dir, pinned := t.TempDir(), filepath.Join(t.TempDir(), "pinned.pem")
	t.Run("first start", func(t *testing.T) {
		certificate, err := os.ReadFile(start(t, server.Config{Dir: dir}).certificate)
		check(t, err)
		check(t, os.WriteFile(pinned, certificate, 0o600))
	})
	f := start(t, server.Config{Dir: dir})
	f.certificate = pinned
	check(t, protocols["shell"](f, "root", testserver.Password, true))
}

func TestLongMessagesAndFilesOverTLS(t *testing.T) {
	db := start(t, server.Config{}).openMySQL("root", testserver.Password, true)
	text := strings.Repeat("añ😀", 300_000)
	var echo string
	if check(t, db.QueryRow("SELECT ?", text).Scan(&echo)); echo != text {
		t.Error("the text came back changed")
	}
	mysql.RegisterReaderHandler("pausing", func() io.Reader {
		r, w := io.Pipe()
		go func() {
			_, err := io.WriteString(w, strings.Repeat("1\n", 20_000))
			time.Sleep(300 * time.Millisecond) // longer than the server waits in one read
			w.CloseWithError(err)
		}()
		return r
	})
	testserver.Exec(t, db, "CREATE TABLE master.t (n INT)", "LOAD DATA LOCAL INFILE 'Reader::pausing' INTO TABLE master.t")
	var rows int
	if check(t, db.QueryRow("SELECT SUM(n) FROM master.t").Scan(&rows)); rows != 20_000 {
		t.Errorf("%d rows were loaded", rows)
	}
}

func TestClientLostUnderTLSIsRolledBack(t *testing.T) {
	db := start(t, server.Config{}).openMySQL("root", testserver.Password, true)
	testserver.Exec(t, db, "CREATE TABLE master.t (n INT PRIMARY KEY)")
	lost, err := db.Conn(t.Context())
	check(t, err)
	defer lost.Close()
	testserver.Exec(t, lost, "BEGIN", "INSERT INTO master.t VALUES (1)")
	ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
	defer cancel()
	_, err = lost.ExecContext(ctx, "SELECT SLEEP(1000)")
	fails(t, err, "deadline")
	testserver.Exec(t, db, "INSERT INTO master.t VALUES (1)")
}

// The benchmarks rely on sysbench leaving TLS off, though it is offered.
func TestWhoUsesTLSByDefault(t *testing.T) {
	testserver.Need(t, "mariadb")
	testserver.Need(t, "sysbench")
	f := start(t, server.Config{})
	host, port, _ := net.SplitHostPort(f.MySQL)
	sysbench := func(action string) string {
		output, _ := exec.Command("sysbench", "--db-driver=mysql", "--mysql-host="+host, "--mysql-port="+port, "--mysql-user=root",
			"--mysql-password="+testserver.Password, "--mysql-db=master", "--table-size=1", "oltp_point_select", action).CombinedOutput()
		return string(output)
	}
	if output := sysbench("prepare"); !strings.Contains(output, "Inserting 1 records") {
		t.Error(output)
	}
	f.distant.Store(true)
	if output := sysbench("cleanup"); !strings.Contains(output, "must use TLS") {
		t.Error(output)
	}
	output, err := exec.Command("mariadb", "--no-defaults", "-h", host, "-P", port, "-u", "root", "-p"+testserver.Password, "-e", "status").CombinedOutput()
	if err != nil || !strings.Contains(string(output), "Cipher in use") {
		t.Errorf("%v\n%s", err, output)
	}
}
