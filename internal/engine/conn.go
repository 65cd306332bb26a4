package engine

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/interop"
)

// Client describes an authenticated connection.
type Client struct {
	User    string
	Address string
	// Application is the name that the client gave for itself, if any.
	Application string
	// Dialect is the one to start in. MySQL also means that the protocol cannot
	// report an error and carry on.
	Dialect value.Dialect
	// Disconnect, if set, must make the connection's owner close it soon. It is called
	// from another goroutine, for KILL and when the engine closes.
	Disconnect func()
}

// Conn is one client's session. Its owner must close it.
type Conn struct {
	*interop.Session
	// ID is unique among open connections.
	ID int

	engine    *Engine
	client    Client
	login     catalog.ID
	connected time.Time
	// timedOut belongs to the watcher.
	timedOut bool
}

// ReserveID returns an ID for a connection to come, for a protocol that must announce
// it before login. IDs fit the 16 bits that SQL Server clients have for them.
func (e *Engine) ReserveID() int {
	const firstID = 51 // SQL Server's tools take lower ones for the server's own
	e.mu.Lock()
	defer e.mu.Unlock()
	for range math.MaxInt16 {
		if e.lastID++; e.lastID < firstID || e.lastID > math.MaxInt16 {
			e.lastID = firstID
		}
		if e.conns[e.lastID] == nil {
			break
		}
	}
	return e.lastID
}

// Connect opens a session under a reserved ID.
func (e *Engine) Connect(id int, client Client) (*Conn, error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	switch {
	case e.closed:
		return nil, sqlerr.ShuttingDown.New("the server is shutting down")
	case e.conns[id] != nil:
		return nil, sqlerr.TooManyConnections.New("the server has too many connections")
	}
	if err := e.checkRoomLocked(client.User); err != nil {
		return nil, err
	}
	limits := e.config.Limits
	// A login that is disabled after this is ended by a sweep, which waits for e.mu.
	login := loginNamed(e.coordinator.Catalog(), client.User)
	if login == nil || login.Disabled {
		return nil, sqlerr.LoginDisabled.New("login '%s' is disabled", value.Excerpt(client.User))
	}
	c := &Conn{ID: id, engine: e, client: client, login: login.ID, connected: time.Now()}
	c.Session = interop.NewSession(interop.Options{
		ID: id, User: client.User, Login: login.ID, Dialect: client.Dialect, StopOnError: client.Dialect == value.MySQL,
		Coordinator: e.coordinator, Host: host{c}, Counters: &e.counters, Logger: e.Logger(),
		StatementTimeout: limits.StatementTimeout, IdleTransactionTimeout: limits.IdleTransactionTimeout, SlowStatement: limits.SlowStatement,
	})
	if client.Dialect == value.TSQL && (login.DefaultDatabase == "" || c.UseDatabase(login.DefaultDatabase) != nil) {
		if err := c.UseDatabase(MasterDatabase); err != nil {
			c.Session.Close()
			return nil, err
		}
	}
	e.conns[id] = c
	e.open.Add(1)
	return c, nil
}

// Close rolls back any transaction and frees the session's locks.
func (c *Conn) Close() {
	e := c.engine
	defer func() {
		e.mu.Lock()
		defer e.mu.Unlock()
		delete(e.conns, c.ID)
		e.open.Done()
	}()
	c.Session.Close()
}

func (c *Conn) kill() {
	c.Cancel()
	if c.client.Disconnect != nil {
		c.client.Disconnect()
	}
}

func (e *Engine) connections() []*Conn {
	e.mu.Lock()
	defer e.mu.Unlock()
	return slices.SortedFunc(maps.Values(e.conns), func(a, b *Conn) int { return cmp.Compare(a.ID, b.ID) })
}

func (e *Engine) killSession(id int64, queryOnly bool, killer catalog.Authority) {
	e.mu.Lock()
	victim := e.conns[int(id)]
	e.mu.Unlock()
	switch {
	case victim == nil:
		sqlerr.UnknownSession.Raise("there is no connection %d", id)
	case !killer.Speaks(e.coordinator.Catalog(), victim.login):
		sqlerr.KillDenied.Raise("connection %d is another login's, which only an administrator may KILL", id)
	case queryOnly:
		victim.Cancel()
	default:
		victim.kill()
	}
}
