package hybridsql

import (
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"runtime/debug"
	"sync"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/interop"
)

// conn is a session. database/sql makes one call on it at a time, but a query runs on
// its own goroutine, and KILL or the pool may close it from any other.
type conn struct {
	pool *connector
	// ended closes when the session is to run nothing more.
	ended chan struct{}
	end   sync.Once
	// reading is the latest query, which may still be running.
	reading *rows

	// mu is held while the session is in use, and guards the rest.
	mu       sync.Mutex
	session  *engine.Conn
	closed   bool
	prepared map[catalog.Source]*interop.Prepared
	// inTx says that there is a sql.Tx. If the engine has rolled it back, lost is why.
	inTx bool
	lost error
}

func (p *connector) newConn() (*conn, error) {
	c := &conn{pool: p, ended: make(chan struct{}), prepared: map[catalog.Source]*interop.Prepared{}}
	if err := p.admit(c); err != nil {
		return nil, public(err)
	}
	for name, text := range p.settings {
		if err := c.use(func() error { return c.session.Configure(name, text) }); err != nil {
			return nil, errors.Join(err, c.Close())
		}
	}
	return c, nil
}

func (p *connector) admit(c *conn) (err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.conns == nil {
		return sqlerr.ShuttingDown.New("the database is closed")
	}
	admitted := make(chan struct{})
	defer close(admitted)
	// A MySQL client's batch stops at its first error, and a Go call can return only one.
	c.session, err = p.directory.Connect(p.directory.ReserveID(), engine.Client{
		User: engine.Administrator, Address: "embedded", Dialect: value.MySQL,
		Disconnect: func() {
			<-admitted
			c.interrupt()
			go c.Close()
		},
	})
	if err == nil {
		p.conns[c] = struct{}{}
	}
	return err
}

func (c *conn) interrupt() {
	c.end.Do(func() { close(c.ended) })
	c.session.Cancel()
}

func (c *conn) Close() error {
	c.interrupt()
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.closed {
		c.closed = true
		c.session.Close()
		c.pool.mu.Lock()
		defer c.pool.mu.Unlock()
		delete(c.pool.conns, c)
	}
	return nil
}

func (c *conn) IsValid() bool {
	select {
	case <-c.ended:
		return false
	default:
		return true
	}
}

func (c *conn) Ping(ctx context.Context) error { return c.ResetSession(ctx) }

func (c *conn) ResetSession(context.Context) error {
	if !c.IsValid() {
		return driver.ErrBadConn
	}
	return nil
}

func (c *conn) dialect() value.Dialect { return c.session.Status().Dialect }

// settle frees the session from a query whose rows are still being read, by keeping the
// rest of them in memory.
func (c *conn) settle() {
	if c.reading != nil {
		c.reading.fetchAll()
		c.reading = nil
	}
}

// use gives work the session. It returns ErrBadConn only if work has not run, since
// database/sql then repeats the call on another connection.
func (c *conn) use(work func() error) (err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.closed {
		c.session.ClearCancel() // before the check, so that no interrupt is lost
	}
	if !c.IsValid() {
		return driver.ErrBadConn
	}
	defer func() {
		if p := recover(); p != nil {
			c.interrupt()
			go c.Close()
			err = public(sqlerr.Internal.New("the engine met a fault of its own and closed the connection: %v\n%s", p, debug.Stack()))
		}
	}()
	return public(work())
}

// execute runs the driver's own SQL. The caller is inside use.
func (c *conn) execute(text string) error { return c.session.Execute(text, false, &tally{}) }

// request runs the caller's SQL until it ends or ctx does.
func (c *conn) request(ctx context.Context, query string, args []driver.NamedValue, out sink) error {
	return c.use(func() error {
		if c.lost != nil {
			return c.lost
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		if ctx.Done() != nil {
			defer c.cancelWith(ctx)()
		}
		err := c.run(query, args, out)
		if errors.Is(err, sqlerr.Cancelled) && ctx.Err() != nil {
			err = ctx.Err()
		}
		if c.inTx && out.rolledBack() {
			c.lost = errRolledBack
			if err != nil {
				c.lost = fmt.Errorf("%w: %w", errRolledBack, public(err))
			}
		}
		return err
	})
}

// cancelWith lets ctx cancel the session until stop returns, and never afterwards.
func (c *conn) cancelWith(ctx context.Context) (stop func()) {
	cancelled := make(chan struct{})
	forget := context.AfterFunc(ctx, func() {
		c.session.Cancel()
		close(cancelled)
	})
	return func() {
		if !forget() {
			<-cancelled
		}
	}
}

func (c *conn) run(query string, args []driver.NamedValue, out sink) error {
	if len(args) == 0 {
		return c.session.Execute(query, true, out)
	}
	p, err := c.prepare(query)
	if err != nil {
		return err
	}
	arguments, err := toArguments(args, c.dialect())
	if err != nil {
		return err
	}
	return c.session.ExecutePrepared(p, arguments, out)
}

func (c *conn) prepare(query string) (*interop.Prepared, error) {
	const mostPrepared = 256
	key := catalog.Source{Dialect: c.dialect(), Text: query}
	if p := c.prepared[key]; p != nil {
		return p, nil
	}
	p, err := c.session.Prepare(query)
	if err != nil {
		return nil, err
	}
	for victim := range c.prepared { // a map's order makes this a random one
		if len(c.prepared) < mostPrepared {
			break
		}
		delete(c.prepared, victim)
	}
	c.prepared[key] = p
	return p, nil
}

func (c *conn) ExecContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Result, error) {
	c.settle()
	out := &tally{}
	if err := c.request(ctx, query, args, out); err != nil {
		return nil, err
	}
	return out, nil
}

func (c *conn) Prepare(query string) (driver.Stmt, error) {
	c.settle()
	s := &statement{conn: c, query: query}
	return s, c.use(func() error {
		p, err := c.prepare(query)
		if err == nil {
			s.markers = p.Markers
		}
		return err
	})
}

// statement is only its text, by which the connection finds its plan.
type statement struct {
	conn    *conn
	query   string
	markers int
}

func (s *statement) Close() error  { return nil }
func (s *statement) NumInput() int { return s.markers }

func (s *statement) ExecContext(ctx context.Context, args []driver.NamedValue) (driver.Result, error) {
	return s.conn.ExecContext(ctx, s.query, args)
}

func (s *statement) QueryContext(ctx context.Context, args []driver.NamedValue) (driver.Rows, error) {
	return s.conn.QueryContext(ctx, s.query, args)
}

func (s *statement) Exec(args []driver.Value) (driver.Result, error) {
	return s.ExecContext(context.Background(), numbered(args))
}

func (s *statement) Query(args []driver.Value) (driver.Rows, error) {
	return s.QueryContext(context.Background(), numbered(args))
}

func numbered(values []driver.Value) (args []driver.NamedValue) {
	for i, v := range values {
		args = append(args, driver.NamedValue{Ordinal: i + 1, Value: v})
	}
	return args
}
