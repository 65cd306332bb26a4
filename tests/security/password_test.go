package security_test

import (
	"fmt"
	"net"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hybridsql/hybridsql/crosscontainer"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/internal/engine/auth"
	"github.com/hybridsql/hybridsql/internal/server"
	"github.com/hybridsql/hybridsql/tests/internal/testserver"
)

func TestPasswordsOnEveryProtocol(t *testing.T) {
	for protocol, logIn := range protocols {
		for _, secure := range []bool{false, true} {
			t.Run(fmt.Sprint(protocol, " TLS ", secure), func(t *testing.T) {
				f := start(t, server.Config{})
				for range 2 { // the second time from memory
					check(t, logIn(f, "Salted", long, secure))
				}
				fails(t, logIn(f, "salted", long+"!", secure), "wrong")
				check(t, logIn(f, "sa", testserver.Password, secure))
				fails(t, logIn(f, "root", "", secure), "password")
				f.log.Await(t, `msg="login failed" protocol=\w+ user=salted client=127\.0\.0\.1:\d+ recent_failures=1`)
				if strings.Contains(f.log.String(), "horse") {
					t.Errorf("the log has a password:\n%s", &f.log)
				}
			})
		}
	}
}

// SQL refuses to set an empty password, so the test puts it in the catalog.
func TestEmptyPasswords(t *testing.T) {
	dir := t.TempDir()
	t.Run("accounts", func(t *testing.T) {
		testserver.Exec(t, start(t, server.Config{Dir: dir}).Open(t, ""), "CREATE USER native IDENTIFIED WITH mysql_native_password BY 'x'")
	})
	empty := map[string]catalog.Credentials{"salted": auth.Salted(""), "native": auth.Native("")}
	c, err := crosscontainer.Open(crosscontainer.Options{Dir: dir})
	check(t, err)
	for user, credentials := range empty {
		login := *c.Catalog().Login(user)
		login.Credentials = credentials
		check(t, c.Alter(t.Context(), -1, func(change *crosscontainer.SchemaChange) error { return change.Apply(catalog.Change{PutLogin: &login}) }))
	}
	check(t, c.Close())
	f := start(t, server.Config{Dir: dir})
	for _, logIn := range protocols {
		for user := range empty {
			check(t, logIn(f, user, "", false))
			fails(t, logIn(f, user, "x", false), "wrong")
		}
	}
}

func TestARememberedPasswordEndsWithItsHash(t *testing.T) {
	f := start(t, server.Config{})
	check(t, protocols["mysql"](f, "salted", long, false))
	testserver.Exec(t, f.Open(t, ""), "ALTER USER salted IDENTIFIED BY 'new'")
	for _, logIn := range protocols {
		fails(t, logIn(f, "salted", long, false), "wrong")
	}
	check(t, protocols["mysql"](f, "salted", "new", false))
}

func TestUnknownUsersLookLikeKnownOnes(t *testing.T) {
	f := start(t, server.Config{})
	for protocol, logIn := range protocols {
		known, unknown := logIn(f, "root", "guess", false), logIn(f, "nobody", "guess", false)
		if known == nil || strings.ReplaceAll(fmt.Sprint(unknown), "nobody", "root") != known.Error() {
			t.Errorf("%s tells %q from %q", protocol, known, unknown)
		}
	}
}

func TestGuessingIsSlowedOnlyForTheGuesser(t *testing.T) {
	f := start(t, server.Config{Limits: engine.Limits{LoginTimeout: time.Second}})
	var guessers sync.WaitGroup
	for i := range 40 {
		protocol, user := []string{"mysql", "tds"}[i%2], []string{"root", "ROOT", "sa"}[i%3]
		guessers.Go(func() { fails(t, protocols[protocol](f, user, "guess", false), "") })
	}
	guessers.Wait()
	// Each guess beyond the first dozen costs four seconds, however slow the machine.
	if checked := strings.Count(f.log.String(), "login failed"); checked < 5 || checked > 12 {
		t.Errorf("%d of 40 parallel guesses were checked", checked)
	}
	f.distant.Store(true)
	check(t, protocols["mysql"](f, "root", testserver.Password, true))
}

func TestAPoolLogsInAtOnce(t *testing.T) {
	f := start(t, server.Config{})
	db := f.openMySQL("salted", long, false)
	var pool sync.WaitGroup
	for range 200 {
		pool.Go(func() {
			if conn, err := db.Conn(t.Context()); err != nil {
				t.Error(err)
			} else {
				t.Cleanup(func() { conn.Close() })
			}
		})
	}
	if pool.Wait(); strings.Contains(f.log.String(), "login failed") {
		t.Error(&f.log)
	}
}

// Each client logs in twice, in full and then by the fast path. It is given the
// certificate to verify, or else must do without TLS.
func TestOutsideClientsWithASaltedPassword(t *testing.T) {
	const python, jar = "/usr/bin/python3", "/usr/share/java/mariadb-java-client.jar"
	const mysql2 = "../clients/mysql/testdata/node_modules/mysql2"
	for name, client := range map[string]struct{ probe, command []string }{
		"mariadb": {[]string{"mariadb", "--version"}, []string{"sh", "testdata/login.sh"}},
		"PyMySQL": {[]string{python, "-c", "import pymysql, cryptography"}, []string{python, "testdata/login.py"}},
		"mysql2":  {[]string{"node", "-e", "require('" + mysql2 + "')"}, []string{"node", "testdata/login.cjs"}},
		"JDBC":    {[]string{"javap", "-cp", jar, "org.mariadb.jdbc.Driver"}, []string{"java", "-cp", jar, "testdata/Login.java"}},
	} {
		t.Run(name, func(t *testing.T) {
			testserver.NeedToRun(t, client.probe[0], client.probe[1:]...)
			for _, secure := range []bool{false, true} {
				f, certificate := start(t, server.Config{}), ""
				if f.distant.Store(secure); secure {
					certificate = f.certificate
				}
				host, port, _ := net.SplitHostPort(f.MySQL)
				args := append(client.command[1:], host, port, "salted", long, certificate)
				if output, err := exec.CommandContext(t.Context(), client.command[0], args...).CombinedOutput(); err != nil || string(output) != "42\n42\n" {
					t.Errorf("TLS %v: %v\n%s\n%s", secure, err, output, &f.log)
				}
			}
		})
	}
}
