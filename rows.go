package hybridsql

import (
	"context"
	"database/sql/driver"
	"io"
	"strings"
	"sync/atomic"

	"github.com/hybridsql/hybridsql/internal/sql/result"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

type sink interface {
	result.Sink
	// rolledBack reports whether the request rolled a transaction back.
	rolledBack() bool
}

// tally is the sink that drops rows and counts changes. It is Exec's result.
type tally struct {
	affected, insertID int64
	sawRollback        bool
}

func (*tally) Columns(*result.Shape) error { return nil }
func (*tally) Row([]value.Value) error     { return nil }

// Message gets only information, since an error ends the request.
func (*tally) Message(*sqlerr.Error) error { return nil }

func (t *tally) Done(c result.Completion) error {
	if c.Counted && c.Command != result.Select {
		t.affected += c.Rows
	}
	if c.InsertID != 0 {
		t.insertID = int64(c.InsertID)
	}
	return nil
}

func (t *tally) Notify(event result.Event) error {
	t.sawRollback = t.sawRollback || event.Kind == result.TransactionRolledBack
	return nil
}

func (t *tally) rolledBack() bool             { return t.sawRollback }
func (t *tally) LastInsertId() (int64, error) { return t.insertID, nil }
func (t *tally) RowsAffected() (int64, error) { return t.affected, nil }

// item is the start of a result set, or else one of its rows.
type item struct {
	shape *result.Shape
	row   []driver.Value
}

// stream is the sink that passes a query's items to its reader in batches. A small
// result is one batch, so its statement has ended before the reader sees any of it.
type stream struct {
	tally
	ctx   context.Context
	ended <-chan struct{}
	// batches is closed once err is set.
	batches chan []item
	err     error
	// unwanted says that the reader has closed.
	unwanted atomic.Bool

	shape *result.Shape
	batch []item
	bytes int
}

func (s *stream) Columns(shape *result.Shape) error {
	s.shape = shape
	return s.add(item{shape: shape})
}

func (s *stream) Row(values []value.Value) error {
	if s.unwanted.Load() {
		return nil
	}
	row := make([]driver.Value, len(values))
	for i, v := range values {
		t := s.shape.Columns[i].Type
		if row[i] = fromValue(t, v); !v.IsNull() && t.Width() == 0 && t.Class() != value.ClassDecimal {
			s.bytes += len(v.Bytes())
		}
	}
	return s.add(item{row: row})
}

func (s *stream) add(next item) error {
	const batchItems, batchBytes = 256, 1 << 20
	if s.batch = append(s.batch, next); len(s.batch) < batchItems && s.bytes < batchBytes {
		return nil
	}
	select {
	case s.batches <- s.batch:
		s.batch, s.bytes = make([]item, 0, batchItems), 0
		return nil
	case <-s.ctx.Done():
		return s.ctx.Err()
	case <-s.ended:
		return sqlerr.Cancelled.New("the connection was closed")
	}
}

// rows reads a stream.
type rows struct {
	stream *stream
	// queue has what is fetched and not read, and complete says that no more will come.
	queue    []item
	complete bool
	shape    *result.Shape
}

func (c *conn) QueryContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Rows, error) {
	c.settle()
	s := &stream{ctx: ctx, ended: c.ended, batches: make(chan []item)}
	args = ownCopy(args)
	go func() {
		s.err = c.request(ctx, query, args, s)
		close(s.batches)
	}()
	r := &rows{stream: s, shape: &result.Shape{}}
	first := r.peek()
	// QueryRow reads one row, and must not take it from a statement that failed.
	if r.complete && s.err != nil {
		return nil, s.err
	}
	if first != nil {
		r.shape, r.queue = first.shape, r.queue[1:]
	}
	c.reading = r
	return r, nil
}

func (r *rows) fetch() {
	batch, more := <-r.stream.batches
	if !more {
		batch, r.complete = r.stream.batch, true
	}
	if len(r.queue) > 0 {
		batch = append(r.queue, batch...)
	}
	r.queue = batch
}

func (r *rows) fetchAll() {
	for !r.complete {
		r.fetch()
	}
}

// peek returns the next item, or nil at the end of the request.
func (r *rows) peek() *item {
	if len(r.queue) == 0 && !r.complete {
		r.fetch()
	}
	if len(r.queue) == 0 {
		return nil
	}
	return &r.queue[0]
}

func (r *rows) endError() error {
	if r.stream.err != nil {
		return r.stream.err
	}
	return io.EOF
}

func (r *rows) Next(dest []driver.Value) error {
	switch next := r.peek(); {
	case next == nil:
		return r.endError()
	case next.shape != nil:
		return io.EOF
	default:
		copy(dest, next.row)
		r.queue = r.queue[1:]
		return nil
	}
}

func (r *rows) HasNextResultSet() bool { return r.peek() != nil }

func (r *rows) NextResultSet() error {
	for next := r.peek(); next != nil; next = r.peek() {
		if r.queue = r.queue[1:]; next.shape != nil {
			r.shape = next.shape
			return nil
		}
	}
	return r.endError()
}

// Close lets the request run to its end, since it may have writes still to make.
func (r *rows) Close() error {
	r.stream.unwanted.Store(true)
	r.fetchAll()
	r.queue, r.stream.batch = nil, nil
	return r.stream.err
}

func (r *rows) Columns() []string {
	names := make([]string, len(r.shape.Columns))
	for i, column := range r.shape.Columns {
		names[i] = column.Name
	}
	return names
}

func (r *rows) ColumnTypeNullable(i int) (nullable, ok bool) {
	return r.shape.Columns[i].Nullable, true
}

func (r *rows) ColumnTypeDatabaseTypeName(i int) string {
	kind := r.shape.Columns[i].Type.Kind
	if kind == value.KindLegacyDateTime {
		kind = value.KindDateTime
	}
	return strings.ToUpper(kind.String())
}

func (r *rows) ColumnTypePrecisionScale(i int) (precision, scale int64, ok bool) {
	t := r.shape.Columns[i].Type
	return int64(t.Precision), int64(t.Scale), t.Class() == value.ClassDecimal
}
