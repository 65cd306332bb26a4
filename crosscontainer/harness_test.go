package crosscontainer

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/internal/vfs"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func seeded(seed int) *rand.Rand { return rand.New(rand.NewPCG(uint64(seed), 0)) }

// number returns an error's T-SQL number, or 0 for nil.
func number(err error) int {
	if err == nil {
		return 0
	}
	return int(sqlerr.From(err).TSQL)
}

func expectError(t *testing.T, err error, want int) {
	t.Helper()
	if number(err) != want {
		t.Fatalf("got error %d (%v), want %d", number(err), err, want)
	}
}

func expect[T comparable](t *testing.T, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("got %v, want %v", got, want)
	}
}

// Every table has a key, a value with an index, and some padding.
func tableDef(id catalog.ID, name string, container catalog.Container) *catalog.Table {
	integer := value.Type{Kind: value.KindBigInt}
	def := &catalog.Table{
		ObjectName: catalog.ObjectName{Database: databaseID, Schema: catalog.DefaultSchema, Name: name},
		ID:         id, StorageID: id + 1, Container: container, SchemaOnly: name == "volatile",
		Columns: []catalog.Column{{Name: "id", Type: integer}, {Name: "v", Type: integer}, {Name: "pad", Type: value.VarBinaryType(value.Unlimited)}},
		Indexes: []catalog.Index{
			{Name: "pk", Columns: []value.KeyColumn{{Column: 0}}, Unique: true},
			{Name: "by_v", Columns: []value.KeyColumn{{Column: 1}}},
		},
	}
	return def.Seal()
}

const databaseID = 1

var anyTable = tableDef(0, "", catalog.Disk)

func paddedRow(id, v int64, pad []byte) []byte {
	return anyTable.Layout.AppendRow(nil, []value.Value{value.Int(id), value.Int(v), value.Bytes(pad)})
}

func row(id, v int64) []byte { return paddedRow(id, v, nil) }

func key(n int64) []byte { return anyTable.Indexes[0].Key.Part(0).Append(nil, value.Int(n)) }

func decode(data []byte) (id, v int64) {
	var values [3]value.Value
	anyTable.Layout.Decode(data, values[:])
	return values[0].Int(), values[1].Int()
}

// server is a coordinator with the tables disk, memory and volatile.
type server struct {
	*Coordinator
	options  Options
	sessions []*session
}

func newServer(t testing.TB, options Options, db catalog.Database) *server {
	s := openServer(t, options)
	db.ID, db.Name = databaseID, "db"
	check(s.apply(catalog.Change{PutDatabase: &db},
		catalog.Change{PutTable: tableDef(2, "disk", catalog.Disk)},
		catalog.Change{PutTable: tableDef(4, "memory", catalog.Memory)},
		catalog.Change{PutTable: tableDef(6, "volatile", catalog.Memory)}))
	return s
}

// lenient is a database in which the usual work needs no hints.
var lenient = catalog.Database{ElevateToSnapshot: true, ReadCommittedSnapshot: true, AllowSnapshotIsolation: true}

func inMemory() Options { return Options{FS: vfs.NewMemory(), Dir: "/data"} }

func openServer(t testing.TB, options Options) *server {
	t.Helper()
	c, err := Open(options)
	if err != nil {
		t.Fatal(err)
	}
	s := &server{Coordinator: c, options: options}
	t.Cleanup(func() {
		if err := s.stop(); err != nil {
			t.Error(err)
		}
	})
	return s
}

// stop checks the tables and closes the server, unless it is closed.
func (s *server) stop() error {
	if s.closers == nil {
		return nil
	}
	for _, session := range s.sessions {
		session.Close()
	}
	failed := s.log.Err() != nil
	checkErr, closeErr := s.Check(), s.Close()
	if failed {
		return checkErr
	}
	return errors.Join(checkErr, closeErr)
}

func (s *server) restart(t testing.TB) *server {
	check(s.stop())
	return openServer(t, s.options)
}

// afterPowerLoss opens what a crash at this moment would leave, at worst.
func (s *server) afterPowerLoss(t testing.TB) *server {
	return openServer(t, Options{FS: s.files().Crash(seeded(0), 0), Dir: s.options.Dir})
}

func (s *server) files() *vfs.Memory { return s.options.FS.(*vfs.Memory) }

func (s *server) def(name string) *catalog.Table {
	return s.Catalog().TableNamed(catalog.ObjectName{Database: databaseID, Schema: catalog.DefaultSchema, Name: name})
}

func (s *server) alter(build func(*SchemaChange) error) error {
	return s.Alter(context.Background(), -1, build)
}

func (s *server) apply(changes ...catalog.Change) error {
	return s.alter(func(change *SchemaChange) error { return change.Apply(changes...) })
}

// rebuild copies a table into new storage in a container.
func rebuild(change *SchemaChange, old *catalog.Table, container catalog.Container) error {
	def := old.Clone()
	def.StorageID, def.Container, def.SchemaOnly = change.Catalog().NextID(), container, false
	if err := change.Apply(catalog.Change{PutTable: def.Seal()}); err != nil {
		return err
	}
	from, to := must(change.Open(old, access.Use{})), must(change.Open(def, access.Use{Intent: access.ForInsert}))
	from.Scan(0, nil, nil, false)
	for {
		r, err := from.Next()
		if r.Data == nil {
			return err
		}
		if err := to.Insert(r.Data); err != nil {
			return err
		}
	}
}

// move takes a table to the other container.
func (s *server) move(name string) error {
	return s.alter(func(change *SchemaChange) error { return rebuild(change, s.def(name), 1-s.def(name).Container) })
}

// session runs statements, in autocommit unless a transaction has begun.
type session struct {
	*Txn
	server *server
	ctx    context.Context
	hints  access.Use // for the next statement
}

func (s *server) connect() *session {
	c := &session{Txn: s.NewTxn(len(s.sessions) + 1), server: s, ctx: context.Background()}
	s.sessions = append(s.sessions, c)
	return c
}

func (s *server) begin(level access.Level) *session {
	c := s.connect()
	c.Settings.Level = level
	c.Begin(Explicit)
	return c
}

func (c *session) with(hints access.Hints) *session {
	c.hints.Hints = hints
	return c
}

func (c *session) at(level access.Level) *session {
	c.hints.Level = level
	return c
}

func (c *session) statement(body func() error) error {
	autocommit := !c.Active()
	if autocommit {
		c.Begin(Autocommit)
	}
	var err error
	for err = ErrStaleDefinition; errors.Is(err, ErrStaleDefinition); {
		c.BeginStatement(c.ctx)
		if err = body(); err == nil {
			err = c.AwaitReads()
		}
		c.EndStatement(err)
	}
	c.hints = access.Use{}
	if !autocommit {
		return err
	}
	if err != nil {
		c.Rollback()
		return err
	}
	return c.Commit()
}

func (c *session) on(name string, intent access.Intent, body func(access.Table) error) error {
	return c.statement(func() error {
		c.hints.Intent = intent
		table, err := c.Open(c.server.def(name), c.hints)
		if err != nil {
			return err
		}
		return body(table)
	})
}

// insert takes pairs of id and value.
func (c *session) insert(name string, pairs ...int64) error {
	return c.on(name, access.ForInsert, func(table access.Table) (err error) {
		for i := 0; i < len(pairs) && err == nil; i += 2 {
			err = table.Insert(row(pairs[i], pairs[i+1]))
		}
		return err
	})
}

// get returns a row's value, or -1 if there is no such row.
func (c *session) get(name string, id int64) (v int64, err error) {
	err = c.on(name, access.ForRead, func(table access.Table) error {
		r, err := table.Get(0, key(id))
		if v = -1; r.Data != nil {
			_, v = decode(r.Data)
		}
		return err
	})
	return v, err
}

func (c *session) change(name string, id int64, write func(access.Table, access.Row) error) error {
	return c.on(name, access.ForUpdate, func(table access.Table) error {
		r, err := table.Get(0, key(id))
		if r.Data == nil {
			return err
		}
		return write(table, r)
	})
}

func (c *session) add(name string, id, amount int64) error {
	return c.change(name, id, func(table access.Table, r access.Row) error {
		_, v := decode(r.Data)
		return table.Update(r, row(id, v+amount))
	})
}

func (c *session) delete(name string, id int64) error { return c.change(name, id, access.Table.Delete) }

// drain returns what is left of a scan, skipping the rows that filter rejects.
func drain(table access.Table, filter func(id, v int64) bool) (string, error) {
	var rows []string
	for {
		r, err := table.Next()
		if r.Data == nil {
			return strings.Join(rows, " "), err
		}
		if id, v := decode(r.Data); filter == nil || filter(id, v) {
			rows = append(rows, fmt.Sprintf("%d=%d", id, v))
		} else {
			table.Skip()
		}
	}
}

func (c *session) scan(name string, index int, low, high []byte, descending bool) (rows string, err error) {
	err = c.on(name, access.ForRead, func(table access.Table) error {
		table.Scan(index, low, high, descending)
		rows, err = drain(table, nil)
		return err
	})
	return rows, err
}

func (c *session) all(name string) (string, error) { return c.scan(name, 0, nil, nil, false) }

func (s *server) expectRows(t *testing.T, name, want string) {
	t.Helper()
	expect(t, must(s.connect().all(name)), want)
}

// eventually polls until a condition holds.
func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(20 * time.Second); !holds(); time.Sleep(50 * time.Microsecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func inBackground(work func() error) <-chan error {
	done := make(chan error, 1)
	go func() { done <- work() }()
	return done
}

// blocks starts a statement and returns once it is waiting for a lock.
func (c *session) blocks(t *testing.T, statement func() error) <-chan error {
	t.Helper()
	done := inBackground(statement)
	eventually(t, "the statement blocks", func() bool {
		t.Helper()
		if len(done) > 0 {
			t.Fatalf("the statement did not block, and gave: %v", <-done)
		}
		return slices.ContainsFunc(c.server.Locks(), func(l Lock) bool { return l.Waiting && l.Session == c.session })
	})
	return done
}

// stallLog holds up the next flush. It closes stalled once that has begun, and
// ends it with the error given to finish.
func (s *server) stallLog() (stalled <-chan struct{}, finish func(error)) {
	began, outcome := make(chan struct{}), make(chan error)
	s.files().SetHook(func(op vfs.Op, path string) error {
		if op != vfs.OpSync || !strings.HasSuffix(path, ".log") {
			return nil
		}
		s.files().SetHook(nil)
		close(began)
		return <-outcome
	})
	return began, func(err error) { outcome <- err }
}
