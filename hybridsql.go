// Package hybridsql embeds the database in a Go program, as a [database/sql] driver.
// Statements run in the calling process, and no socket is opened.
//
//	import _ "github.com/hybridsql/hybridsql"
//
//	db, err := sql.Open("hybridsql", "data")
//
// The data source name is a directory, which Open creates or recovers. Pools in one
// process may share it, and no other process can open it until the last is closed.
// Options follow the last question mark, as in "data?database=shop&dialect=tsql":
//
//	database      where connections start, "main" by default; created if it is missing
//	dialect       mysql, the default, or tsql
//	memory_limit  the most that memory tables may hold, such as 2GiB
//
// Any other option is a connection setting, such as conflict_retries. Parameters are
// written ? in both dialects, and times are in UTC.
//
// Memory tables take no locks, so transactions that meet fail with [ErrConflict]. Run
// them with [Retry].
package hybridsql

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"sync"
)

func init() { sql.Register("hybridsql", embedded{}) }

type embedded struct{}

func (embedded) OpenConnector(name string) (driver.Connector, error) { return newConnector(name) }

// Open returns a connection that holds the directory open by itself.
func (embedded) Open(name string) (driver.Conn, error) {
	pool, err := newConnector(name)
	if err != nil {
		return nil, err
	}
	c, err := pool.Connect(context.Background())
	if err != nil {
		return nil, errors.Join(err, pool.Close())
	}
	return soleConn{c.(*conn)}, nil
}

type soleConn struct{ *conn }

func (c soleConn) Close() error { return c.pool.Close() }

// connector is one sql.DB's share of a directory.
type connector struct {
	source
	directory *directory

	mu sync.Mutex
	// conns is nil once the connector is closed.
	conns map[*conn]struct{}
}

func newConnector(name string) (*connector, error) {
	s, err := parseSource(name)
	if err != nil {
		return nil, err
	}
	d, err := openDirectory(s)
	if err != nil {
		return nil, err
	}
	pool := &connector{source: s, directory: d, conns: map[*conn]struct{}{}}
	if err := pool.ensureDatabase(); err != nil {
		return nil, errors.Join(err, pool.Close())
	}
	return pool, nil
}

func (*connector) Driver() driver.Driver { return embedded{} }

func (p *connector) Connect(context.Context) (driver.Conn, error) {
	c, err := p.newConn()
	if err != nil {
		return nil, err
	}
	if err := c.use(func() error { return c.session.UseDatabase(p.database) }); err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return c, nil
}

// Close also ends the connections that are in use, which database/sql leaves open. The
// directory would otherwise stay locked for a transaction that nobody finishes.
func (p *connector) Close() error {
	p.mu.Lock()
	conns := p.conns
	p.conns = nil
	p.mu.Unlock()
	if conns == nil {
		return nil
	}
	for c := range conns {
		c.interrupt() // all first, or a waiter would get the locks of one that closes, and commit
	}
	var err error
	for c := range conns {
		err = errors.Join(err, c.Close())
	}
	return errors.Join(err, p.directory.release())
}
