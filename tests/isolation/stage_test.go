// Package isolation_test proves what each isolation level promises, over the real
// protocols: by scripts of interleaved connections, and by checking the history of a
// concurrent workload. It also holds docs/isolation.md to what the server does.
package isolation_test

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"net"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-sql-driver/mysql"
	"github.com/golang-sql/sqlexp"
	mssql "github.com/microsoft/go-mssqldb"

	"github.com/hybridsql/hybridsql/internal/server"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/internal/vfs"
	"github.com/hybridsql/hybridsql/tests/internal/testserver"
)

// patience bounds a step that neither ends nor shows as waiting. Only a failure uses it up.
const patience = 20 * time.Second

// stage is a server with a database "test", and named connections that take turns.
type stage struct {
	t         *testing.T
	dialect   value.Dialect
	addresses testserver.Addresses
	files     *vfs.Memory
	monitor   *sql.DB
	actors    []*actor // in order of appearance
	held      *heldLog
}

// actor is one connection.
type actor struct {
	name    string
	conn    *sql.Conn
	socket  net.Conn
	session int
	// context ends when the connection is dropped.
	context context.Context
	cancel  context.CancelFunc
	// pending delivers the outcome of the running request, and is nil if there is none.
	pending chan outcome
	// unwatched says that the request waits for something that no view shows.
	unwatched bool
}

// outcome is how a request ended.
type outcome struct {
	actor *actor
	rows  []string
	// failure is the number of the first error, or empty.
	failure string
}

// heldLog is a flush that has been kept from finishing.
type heldLog struct {
	reached chan struct{}
	verdict chan error
	flusher *actor
}

func newStage(t *testing.T, dialect value.Dialect) *stage {
	s := &stage{t: t, dialect: dialect, files: vfs.NewMemory()}
	s.addresses = testserver.StartWith(t, server.Config{FS: s.files})
	s.monitor = s.addresses.Open(t, "")
	t.Cleanup(s.dismiss)
	s.reset()
	return s
}

// reset ends every connection and makes the database anew, with the dialect's defaults.
func (s *stage) reset() {
	s.dismiss()
	founder := s.connect("")
	defer founder.hangUp()
	testserver.Exec(s.t, founder.conn, "DROP DATABASE IF EXISTS test", "CREATE DATABASE test")
}

func (s *stage) dismiss() {
	if s.held != nil {
		s.releaseLog(nil)
	}
	for _, a := range s.actors {
		a.hangUp()
	}
	s.actors = nil
}

func (s *stage) check(err error) {
	if err != nil {
		s.t.Helper()
		s.t.Fatal(err)
	}
}

// DialContext keeps the socket, so that the connection can be dropped without a word.
func (a *actor) DialContext(ctx context.Context, network, address string) (_ net.Conn, err error) {
	a.socket, err = new(net.Dialer).DialContext(ctx, network, address)
	return a.socket, err
}

func (a *actor) hangUp() {
	_ = a.socket.Close()
	a.cancel()
	if a.pending != nil {
		<-a.pending
		a.pending = nil
	}
	_ = a.conn.Close()
}

func (s *stage) connector(a *actor) (driver.Connector, error) {
	if s.dialect == value.MySQL {
		config := mysql.NewConfig()
		config.User, config.Passwd, config.Addr = "root", testserver.Password, s.addresses.MySQL
		config.DialFunc, config.Logger = a.DialContext, &mysql.NopLogger{}
		return mysql.NewConnector(config)
	}
	connector, err := mssql.NewConnector(fmt.Sprintf("sqlserver://sa:%s@%s?encrypt=disable", testserver.Password, s.addresses.TDS))
	if err == nil {
		connector.Dialer = a
	}
	return connector, err
}

func (s *stage) connect(name string) *actor {
	a := &actor{name: name}
	a.context, a.cancel = context.WithCancel(context.Background())
	connector, err := s.connector(a)
	s.check(err)
	db := sql.OpenDB(connector)
	s.t.Cleanup(func() { _ = db.Close() })
	a.conn, err = db.Conn(s.t.Context())
	s.check(err)
	identify := map[value.Dialect]string{value.MySQL: "SELECT CONNECTION_ID()", value.TSQL: "SELECT @@SPID"}
	s.check(a.conn.QueryRowContext(s.t.Context(), identify[s.dialect]).Scan(&a.session))
	return a
}

// actor returns the connection with a name, which it opens at its first mention.
func (s *stage) actor(name string) *actor {
	if i := slices.IndexFunc(s.actors, func(a *actor) bool { return a.name == name }); i >= 0 {
		return s.actors[i]
	}
	a := s.connect(name)
	s.actors = append(s.actors, a)
	testserver.Exec(s.t, a.conn, "USE test")
	return a
}

// must runs requests that neither wait nor fail.
func (s *stage) must(name string, requests ...string) {
	s.t.Helper()
	testserver.Exec(s.t, s.actor(name).conn, requests...)
}

// send starts a request.
func (s *stage) send(a *actor, request string) {
	if a.pending != nil {
		s.t.Fatalf("%s is still waiting, and cannot send: %s", a.name, request)
	}
	done := make(chan outcome, 1)
	a.pending, a.unwatched = done, false
	go func() {
		rows, err := s.fetch(a, request)
		done <- outcome{a, rows, errorNumber(err)}
	}()
}

// fetch returns the rows of every result set, and the errors in order.
func (s *stage) fetch(a *actor, request string) (lines []string, err error) {
	if s.dialect == value.MySQL {
		return queryLines(a.conn, request)
	}
	// Only through messages does this driver read a response to its end after an error.
	messages := &sqlexp.ReturnMessage{}
	rows, err := a.conn.QueryContext(a.context, request, messages)
	if err != nil {
		return nil, err
	}
	for more := true; more; {
		switch m := messages.Message(a.context).(type) {
		case sqlexp.MsgNext:
			set, scanErr := scanLines(rows)
			lines, err = append(lines, set...), errors.Join(err, scanErr)
		case sqlexp.MsgError:
			err = errors.Join(err, m.Error)
		case sqlexp.MsgNextResultSet:
			more = rows.NextResultSet()
		}
	}
	return lines, errors.Join(err, rows.Err(), rows.Close())
}

func queryLines(conn *sql.Conn, query string) ([]string, error) {
	rows, err := conn.QueryContext(context.Background(), query)
	if err != nil {
		return nil, err
	}
	lines, err := scanLines(rows)
	return lines, errors.Join(err, rows.Err(), rows.Close())
}

// scanLines returns the rows of one result set, with spaces between their columns.
func scanLines(rows *sql.Rows) (lines []string, err error) {
	for rows.Next() {
		columns, _ := rows.Columns() // Scan reports the same error
		cells, targets := make([]sql.NullString, len(columns)), []any{}
		for i := range cells {
			targets = append(targets, &cells[i])
		}
		err = errors.Join(err, rows.Scan(targets...))
		texts := slices.Repeat([]string{"NULL"}, len(cells))
		for i, cell := range cells {
			if cell.Valid {
				texts[i] = cell.String
			}
		}
		lines = append(lines, strings.Join(texts, " "))
	}
	return lines, err
}

var numberInText = regexp.MustCompile(`\(error (\d+)\)$`)

// errorNumber gives MySQL's number with the T-SQL one after it, if the text has that.
func errorNumber(err error) string {
	if e, ok := errors.AsType[mssql.Error](err); ok {
		return fmt.Sprint(e.Number)
	}
	if e, ok := errors.AsType[*mysql.MySQLError](err); ok {
		if match := numberInText.FindStringSubmatch(e.Message); match != nil {
			return fmt.Sprintf("%d (%s)", e.Number, match[1])
		}
		return fmt.Sprint(e.Number)
	}
	if err != nil {
		return err.Error()
	}
	return ""
}

// settle returns the outcomes of the requests that end, once all the others are waiting.
//
// A request has released its locks by the time it is answered. So if the server says
// at one instant that every unanswered request waits, nothing more can happen.
func (s *stage) settle() (ended []outcome) {
	for deadline := time.Now().Add(patience); ; {
		var running []*actor
		for _, a := range s.actors {
			if a.pending == nil || a.unwatched {
				continue
			}
			select {
			case o := <-a.pending:
				a.pending, ended = nil, append(ended, o)
			default:
				running = append(running, a)
			}
		}
		if len(running) == 0 || s.allWait(running) {
			slices.SortFunc(ended, func(a, b outcome) int { return strings.Compare(a.actor.name, b.actor.name) })
			return ended
		}
		if time.Now().After(deadline) {
			s.t.Fatalf("%s neither ends nor waits for a lock", running[0].name)
		}
	}
}

func (s *stage) allWait(running []*actor) bool {
	if held := s.held; held != nil && held.flusher == nil {
		select {
		case <-held.reached:
			held.flusher = running[0]
		default:
		}
	}
	conn, err := s.monitor.Conn(s.t.Context())
	s.check(err)
	defer conn.Close()
	waiting, err := queryLines(conn, "SELECT request_session_id FROM sys.dm_tran_locks WHERE request_status = 'WAIT'")
	s.check(err)
	return !slices.ContainsFunc(running, func(a *actor) bool {
		return !slices.Contains(waiting, fmt.Sprint(a.session)) && (s.held == nil || s.held.flusher != a)
	})
}

// await returns the outcome of a request that will end by itself.
func (s *stage) await(a *actor) (o outcome) {
	select {
	case o = <-a.pending:
		a.pending = nil
	case <-time.After(patience):
		s.t.Fatalf("the request of %s does not end", a.name)
	}
	return o
}

// holdLog keeps the next flush from finishing. It must be that of the only running request.
func (s *stage) holdLog() {
	held := &heldLog{reached: make(chan struct{}), verdict: make(chan error, 1)}
	s.held = held
	s.files.SetHook(func(op vfs.Op, path string) error {
		if op != vfs.OpSync || !strings.HasSuffix(path, ".log") {
			return nil
		}
		s.files.SetHook(nil)
		close(held.reached)
		return <-held.verdict
	})
}

func (s *stage) releaseLog(verdict error) {
	s.held.verdict <- verdict
	s.held = nil
}
