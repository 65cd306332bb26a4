// Package security_test covers passwords and TLS on every protocol.
package security_test

import (
	"crypto/tls"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/go-sql-driver/mysql"
	_ "github.com/microsoft/go-mssqldb"

	"github.com/hybridsql/hybridsql/internal/remote"
	"github.com/hybridsql/hybridsql/internal/server"
	"github.com/hybridsql/hybridsql/internal/tlsconfig"
	"github.com/hybridsql/hybridsql/tests/internal/testserver"
)

// long is longer than a challenge, which must then be repeated to mask it.
const long = "correct horse battery staple"

// fixture is a server that has the account salted, and does not remember its password yet.
type fixture struct {
	testserver.Addresses
	t           *testing.T
	certificate string
	log         testserver.Log
	// distant makes new clients seem to be on another machine.
	distant atomic.Bool
}

func start(t *testing.T, config server.Config) *fixture {
	if config.Dir == "" {
		config.Dir = t.TempDir()
	}
	f := &fixture{t: t, certificate: filepath.Join(config.Dir, server.CertificateFile)}
	config.Logger = f.log.Logger()
	config.WrapListener = func(l net.Listener) net.Listener { return disguising{l, &f.distant} }
	f.Addresses = testserver.StartWith(t, config)
	testserver.Exec(t, f.Open(t, ""), "CREATE USER IF NOT EXISTS salted IDENTIFIED BY '"+long+"'")
	return f
}

type disguising struct {
	net.Listener
	distant *atomic.Bool
}

func (d disguising) Accept() (net.Conn, error) {
	c, err := d.Listener.Accept()
	if err == nil && d.distant.Load() {
		c = distantConn{c}
	}
	return c, err
}

type distantConn struct{ net.Conn }

func (distantConn) RemoteAddr() net.Addr { return &net.TCPAddr{IP: net.IPv4(192, 0, 2, 1)} }

// trust returns a client's TLS configuration, which accepts only the fixture's certificate.
func (f *fixture) trust() *tls.Config {
	config, err := tlsconfig.Client{CA: f.certificate}.For(f.MySQL)
	check(f.t, err)
	return config
}

func (f *fixture) openMySQL(user, password string, secure bool) *sql.DB {
	config := mysql.NewConfig()
	config.Addr, config.User, config.Passwd, config.Logger = f.MySQL, user, password, &mysql.NopLogger{}
	if secure {
		config.TLS = f.trust()
	}
	connector, err := mysql.NewConnector(config)
	check(f.t, err)
	db := sql.OpenDB(connector)
	f.t.Cleanup(func() { db.Close() })
	return db
}

// protocols log in once. Over TLS, they verify the certificate.
var protocols = map[string]func(f *fixture, user, password string, secure bool) error{
	"mysql": func(f *fixture, user, password string, secure bool) error {
		return f.openMySQL(user, password, secure).Ping()
	},
	"shell": func(f *fixture, user, password string, secure bool) error {
		client, err := f.target(user, password, secure).Dial()
		if err == nil {
			client.Close()
		}
		return err
	},
	"tds": func(f *fixture, user, password string, secure bool) error {
		query := url.Values{"encrypt": {"disable"}}
		if secure {
			query = url.Values{"encrypt": {"true"}, "certificate": {f.certificate}}
		}
		db, err := sql.Open("sqlserver", (&url.URL{Scheme: "sqlserver", User: url.UserPassword(user, password), Host: f.TDS, RawQuery: query.Encode()}).String())
		check(f.t, err)
		defer db.Close()
		return db.Ping()
	},
	"http": func(f *fixture, user, password string, secure bool) error {
		page := url.URL{Scheme: "http", User: url.UserPassword(user, password), Host: f.HTTP}
		if secure {
			page.Scheme = "https"
		}
		client := http.Client{Transport: &http.Transport{TLSClientConfig: f.trust(), DisableKeepAlives: true}}
		response, err := client.Get(page.String())
		if err != nil {
			return err
		}
		defer response.Body.Close()
		body, err := io.ReadAll(response.Body)
		if loggedIn := response.StatusCode == http.StatusOK || strings.HasPrefix(string(body), "only an administrator"); !loggedIn {
			return errors.Join(fmt.Errorf("%s: %s", response.Status, body), err)
		}
		return err
	},
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func fails(t testing.TB, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want an error with %q", err, want)
	}
}

func (f *fixture) target(user, password string, secure bool) remote.Target {
	target := remote.Target{Server: f.MySQL, User: user, Password: password}
	if secure {
		target.TLS.CA = f.certificate
	}
	return target
}
