package tds

import (
	"github.com/hybridsql/hybridsql/internal/product"
	"github.com/hybridsql/hybridsql/internal/sql/result"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/interop"
)

// The tokens.
const (
	statusToken     = 0x79
	columnsToken    = 0x81
	errorToken      = 0xAA
	infoToken       = 0xAB
	outputToken     = 0xAC
	loginAckToken   = 0xAD
	featureAckToken = 0xAE
	rowToken        = 0xD1
	changeToken     = 0xE3
	doneToken       = 0xFD
	doneCallToken   = 0xFE
	doneInCallToken = 0xFF
)

// The status bits of the three done tokens, and their size.
const (
	doneMore      = 0x01
	doneError     = 0x02
	doneCounted   = 0x10
	doneAttention = 0x20
	doneInBatch   = 0x80 // another remote call follows

	doneSize = 13
)

// commandNumbers are what done tokens call each kind of statement.
var commandNumbers = [...]uint16{result.Select: 0xC1, result.Insert: 0xC3, result.Delete: 0xC4, result.Update: 0xC5, result.Merge: 0x117}

const executeCommand = 0xE0

// The kinds of change to a session's environment.
const (
	databaseChange   = 1
	languageChange   = 2
	packetSizeChange = 4
	collationChange  = 7
	beginChange      = 8
	commitChange     = 9
	rollbackChange   = 10
	resetChange      = 18
)

// The flags of a column.
const (
	nullableColumn = 0x01
	writableColumn = 0x08
	identityColumn = 0x10
	defaultColumn  = 0x200 // in a table-valued parameter: no values are sent for it
)

// response turns what a request produces into tokens. It is a [result.Sink].
type response struct {
	packets packetWriter
	// tokens has not been sent yet. lastDone is its length just after the latest token
	// that could end the response.
	tokens   []byte
	lastDone int
	// utf8 says that the client reads VARCHAR as UTF-8.
	utf8 bool
	// transactions counts those begun. The latest one's number is its descriptor.
	transactions uint64

	// inCall is set during a remote call, whose procedure has returned status if returned is set.
	inCall, returned bool
	status           int32

	// shape is that of the latest result set, and the rest is derived from it.
	shape    *result.Shape
	formats  []format
	metadata []byte
}

func (r *response) Columns(shape *result.Shape) error {
	if shape != r.shape {
		r.describe(shape)
	}
	r.tokens = append(r.tokens, r.metadata...)
	return nil
}

func (r *response) describe(shape *result.Shape) {
	r.shape, r.formats = shape, r.formats[:0]
	metadata := le.AppendUint16(append(r.metadata[:0], columnsToken), uint16(len(shape.Columns)))
	for _, column := range shape.Columns {
		var flags uint16
		if column.Nullable {
			flags |= nullableColumn
		}
		if column.Identity {
			flags |= identityColumn
		} else if column.Table != "" {
			flags |= writableColumn
		}
		f := formatOf(column.Type, r.utf8)
		metadata = appendShortText(f.appendInfo(le.AppendUint16(le.AppendUint32(metadata, 0), flags)), column.Name)
		r.formats = append(r.formats, f)
	}
	r.metadata = metadata
}

func (r *response) Row(row []value.Value) error {
	tokens := append(r.tokens, rowToken)
	for i, v := range row {
		var fits bool
		if tokens, fits = r.formats[i].appendValue(tokens, v); !fits {
			return unsendable(r.shape.Columns[i].Name, r.formats[i].from, v)
		}
	}
	r.tokens = tokens
	return r.spill()
}

func unsendable(name string, t value.Type, v value.Value) *sqlerr.Error {
	return sqlerr.Overflow.New("'%s' has the value %s, which SQL Server's %s cannot hold; read it with a MySQL client",
		name, value.Excerpt(value.Format(t, v)), t)
}

func (r *response) Done(c result.Completion) error {
	err := r.spill()
	if c.Counted {
		r.done(r.statementToken(c.Nested), doneCounted, commandNumbers[c.Command], c.Rows)
	} else {
		r.done(r.statementToken(c.Nested), 0, commandNumbers[c.Command], 0)
	}
	return err
}

func (r *response) statementToken(nested bool) byte {
	if nested || r.inCall {
		return doneInCallToken
	}
	return doneToken
}

// done appends a token that says more will follow. finish takes that back from the last.
func (r *response) done(token byte, status, command uint16, rows int64) {
	r.tokens = le.AppendUint64(le.AppendUint16(le.AppendUint16(append(r.tokens, token), status|doneMore), command), uint64(rows))
	if token != doneInCallToken {
		r.lastDone = len(r.tokens)
	}
}

func (r *response) Message(e *sqlerr.Error) error {
	err := r.spill()
	if r.message(e) {
		r.done(r.statementToken(e.Procedure != ""), doneError, 0, 0)
	}
	return err
}

// maxMessageLength is the most UTF-16 units of a message, as for SQL Server's PRINT.
const maxMessageLength = 8000

func (r *response) message(e *sqlerr.Error) (isError bool) {
	const informational = 10
	token, severity := byte(errorToken), e.SeverityOrDefault()
	if severity <= informational {
		token, severity = infoToken, severity%informational
	}
	start := r.beginSized(token)
	r.tokens = append(le.AppendUint32(r.tokens, uint32(e.TSQL)), max(e.State, 1), severity)
	r.tokens = appendShortText(appendText(r.tokens, e.Message, 2, maxMessageLength), product.Name)
	r.tokens = le.AppendUint32(appendShortText(r.tokens, e.Procedure), uint32(max(e.Line, 1)))
	r.endSized(start)
	return token == errorToken
}

// fail reports the error that ended a batch or a remote call.
func (r *response) fail(e *sqlerr.Error) {
	r.message(e)
	r.endInError()
}

func (r *response) endInError() {
	if r.inCall {
		r.done(doneCallToken, doneError, executeCommand, 0)
	} else {
		r.done(doneToken, doneError, 0, 0)
	}
}

func (r *response) Notify(event result.Event) error {
	err := r.spill()
	switch event.Kind {
	case result.DatabaseChanged:
		r.textChange(databaseChange, event.From, event.To)
	case result.FlushRequested:
		if err == nil && len(r.tokens) > 0 {
			return r.send(len(r.tokens))
		}
	case result.ProcedureReturned:
		if r.returned, r.status = true, event.Status; !r.inCall {
			r.returnStatus()
			r.done(doneCallToken, 0, executeCommand, 0)
		}
	default:
		r.transactionChange(event.Kind)
	}
	return err
}

func (r *response) returnStatus() {
	r.tokens = le.AppendUint32(append(r.tokens, statusToken), uint32(r.status))
}

// output returns the value of the OUTPUT parameter at a position in a remote call.
func (r *response) output(position int, arg *interop.Argument) error {
	const ofProcedure = 1
	f := formatOf(arg.Type, r.utf8)
	tokens := append(appendShortText(le.AppendUint16(append(r.tokens, outputToken), uint16(position)), arg.Name), ofProcedure)
	tokens, fits := f.appendValue(f.appendInfo(le.AppendUint16(le.AppendUint32(tokens, 0), nullableColumn)), arg.Value)
	if !fits {
		return unsendable(arg.Name, arg.Type, arg.Value)
	}
	r.tokens = tokens
	return r.spill()
}

func (r *response) transactionChange(event result.EventKind) {
	if event == result.TransactionBegan {
		r.transactions++
	}
	switch descriptor := le.AppendUint64(make([]byte, 0, 8), r.transactions); event {
	case result.TransactionBegan:
		r.change(beginChange, nil, descriptor)
	case result.TransactionCommitted:
		r.change(commitChange, descriptor, nil)
	default:
		r.change(rollbackChange, descriptor, nil)
	}
}

func (r *response) change(kind byte, from, to []byte) {
	start := r.beginSized(changeToken)
	r.tokens = append(append(r.tokens, kind, byte(len(to))), to...)
	r.tokens = append(append(r.tokens, byte(len(from))), from...)
	r.endSized(start)
}

func (r *response) textChange(kind byte, from, to string) {
	start := r.beginSized(changeToken)
	r.tokens = appendShortText(appendShortText(append(r.tokens, kind), to), from)
	r.endSized(start)
}

// beginSized starts a token whose length comes first, for endSized to fill in.
func (r *response) beginSized(token byte) (start int) {
	r.tokens = append(r.tokens, token, 0, 0)
	return len(r.tokens)
}

func (r *response) endSized(start int) { le.PutUint16(r.tokens[start-2:], uint16(len(r.tokens)-start)) }

// spill sends the whole packets, once there are enough of them.
func (r *response) spill() error {
	if len(r.tokens) < writeSize {
		return nil
	}
	return r.send(len(r.tokens) - len(r.tokens)%(r.packets.packetSize-headerSize))
}

func (r *response) send(n int) error {
	err := r.packets.write(responseMessage, r.tokens[:n], false)
	r.tokens, r.lastDone = append(r.tokens[:0], r.tokens[n:]...), 0
	return err
}

// finish ends the response and sends what remains of it.
func (r *response) finish() error {
	if r.lastDone == 0 || r.lastDone != len(r.tokens) {
		r.done(doneToken, 0, 0, 0)
	}
	r.tokens[len(r.tokens)-doneSize+1] &^= doneMore
	err := r.packets.write(responseMessage, r.tokens, true)
	r.tokens, r.lastDone, r.inCall = emptied(r.tokens), 0, false
	return err
}
