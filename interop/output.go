package interop

import (
	"github.com/hybridsql/hybridsql/internal/sql/result"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// output stands between statements and the client. It holds back a result set's
// description until there is a row or an end to go with it, so that a statement
// which fails early has sent nothing and can be run again.
type output struct {
	session *Session
	client  result.Sink
	// shape is that of the result set in progress, and described says that the client
	// has it.
	shape     *result.Shape
	described bool
	// sent counts what the client has been given that a retry would repeat.
	sent uint64
	// broken is the client's error. After one, the request is cancelled.
	broken error
}

func (o *output) check(err error) error {
	if err == nil {
		return nil
	}
	o.broken = err
	o.session.state.Interrupted.Store(true)
	return sqlerr.Cancelled.New("the client is gone: %v", err)
}

func (o *output) Columns(shape *result.Shape) error {
	o.shape, o.described = shape, false
	return nil
}

func (o *output) describe() error {
	o.sent++
	if o.shape == nil || o.described {
		return nil
	}
	o.described = true
	return o.check(o.client.Columns(o.shape))
}

func (o *output) Row(row []value.Value) error {
	if !o.described {
		if err := o.describe(); err != nil {
			return err
		}
	}
	return o.check(o.client.Row(row))
}

func (o *output) Done(c result.Completion) error {
	// An empty result, too, may rest on a commit that is not durable yet.
	if err := o.session.txn.AwaitReads(); err != nil {
		return err
	}
	if err := o.describe(); err != nil {
		return err
	}
	o.shape, o.described = nil, false
	return o.check(o.client.Done(c))
}

// abandon ends the result set of a failed statement whose error the client will not see.
func (o *output) abandon() {
	described := o.described
	if o.shape, o.described = nil, false; described {
		sqlerr.Check(o.check(o.client.Done(result.Completion{Command: result.Select, Nested: o.session.state.Depth > 0})))
	}
}

func (o *output) Message(e *sqlerr.Error) error {
	o.sent++
	o.shape, o.described = nil, false
	return o.check(o.client.Message(e))
}

func (o *output) Notify(event result.Event) error { return o.check(o.client.Notify(event)) }

func (s *Session) notify(kind result.EventKind) { sqlerr.Check(s.out.Notify(result.Event{Kind: kind})) }
