package mysql

import (
	"encoding/binary"
	"errors"
	"math"
	"strconv"

	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/internal/sql/result"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// responder writes responses. It is the result.Sink of its connection's requests.
//
// The packet that ends a result says whether another follows, which is known only when
// that one begins. So the packet stays in the buffer, where it can be amended, until
// the next result or the end of the request.
type responder struct {
	packetWriter
	capabilities capabilities
	// session is nil before login.
	session *engine.Conn
	layouts layoutCache

	binaryRows bool
	// layout is that of the result set in progress, and resultFlags is what its status
	// has besides the session's.
	layout      *layout
	resultFlags uint16
	// heldAt and statusAt are where the latest result's last packet and its status
	// flags are in the buffer. statusAt is 0 if no packet is held.
	heldAt, statusAt int
}

func (r *responder) style() style {
	if r.session == nil {
		return style{charset: utf8mb4}
	}
	status := r.session.Status()
	return style{charsetNamed(status.Charset), status.Dialect}
}

func (r *responder) status() (flags uint16) {
	status := r.session.Status()
	if status.Autocommit {
		flags |= statusAutocommit
	}
	if status.InTransaction {
		if flags |= statusInTransaction; status.ReadOnly {
			flags |= statusReadOnly
		}
	}
	// Drivers that write values into SQL text go by this flag to quote them.
	if status.Dialect == value.TSQL {
		flags |= statusNoBackslashEscapes
	}
	return flags | r.resultFlags
}

// Columns implements result.Sink.
func (r *responder) Columns(shape *result.Shape) error {
	if err := r.beginResult(); err != nil {
		return err
	}
	if r.layout = r.layouts.get(shape, r.style()); shape.OutParameters {
		r.resultFlags = statusOutParameters | statusMoreResults
	}
	r.end(appendLength(r.begin(), uint64(len(shape.Columns))))
	r.replay(r.layout.definitions)
	r.endDefinitions()
	return nil
}

// Row implements result.Sink.
func (r *responder) Row(row []value.Value) error {
	if r.binaryRows {
		r.end(r.layout.appendBinaryRow(r.begin(), row))
	} else {
		r.end(r.layout.appendTextRow(r.begin(), row))
	}
	return r.flushIfFull()
}

// Done implements result.Sink.
func (r *responder) Done(c result.Completion) error {
	if r.layout != nil {
		r.heldAt = len(r.buffer)
		r.statusAt = r.endRows(c.Warnings)
		r.layout, r.resultFlags = nil, 0
		return nil
	}
	if err := r.beginResult(); err != nil {
		return err
	}
	r.heldAt = len(r.buffer)
	r.statusAt = r.writeOK(headerOK, &c)
	return nil
}

// Message implements result.Sink. Sessions on this protocol stop at an error, so this is
// what PRINT says in a T-SQL batch. It goes as the text of an OK packet of its own.
func (r *responder) Message(e *sqlerr.Error) error {
	if r.layout != nil || !r.takesManyResults() {
		return nil
	}
	if err := r.beginResult(); err != nil {
		return err
	}
	var p []byte
	p, r.statusAt = r.appendOK(r.begin(), headerOK, &result.Completion{})
	r.end(r.style().charset.appendCounted(p, e.Message))
	return nil
}

// Notify implements result.Sink. Status flags tell clients all that they track.
func (r *responder) Notify(event result.Event) error {
	if event.Kind != result.FlushRequested || !r.takesManyResults() {
		return nil
	}
	return errors.Join(r.beginResult(), r.flush())
}

func (r *responder) takesManyResults() bool {
	return r.capabilities.has(capMultiResults | capMultiStatements | capPSMultiResults)
}

// beginResult marks the previous result, if there is one, as not the last.
func (r *responder) beginResult() error {
	if r.statusAt == 0 {
		return nil
	}
	if !r.takesManyResults() {
		r.sequence, r.buffer, r.statusAt = r.buffer[r.heldAt+3], r.buffer[:r.heldAt], 0
		return sqlerr.SingleResultClient.New("the request was stopped at its second result, as the client takes only one; connect with CLIENT_MULTI_RESULTS")
	}
	r.buffer[r.statusAt] |= byte(statusMoreResults)
	r.statusAt = 0
	return r.flushIfFull()
}

// finish ends the response to a command, given the error that ended the command.
func (r *responder) finish(err error) {
	r.layout, r.resultFlags = nil, 0
	switch {
	case err != nil:
		// If the client takes one result only, the error has just replaced that one's end.
		_ = r.beginResult()
		r.writeError(sqlerr.From(err))
	case r.statusAt == 0:
		r.writeOK(headerOK, &result.Completion{})
	default:
		// Statements that report nothing may have run since.
		binary.LittleEndian.PutUint16(r.buffer[r.statusAt:], r.status())
		r.statusAt = 0
	}
}

// writeOK returns where the status flags are.
func (r *responder) writeOK(header byte, c *result.Completion) (statusAt int) {
	p, statusAt := r.appendOK(r.begin(), header, c)
	if c.Command == result.Update && r.session.Status().Dialect == value.MySQL {
		p = appendUpdateSummary(p, c)
	}
	r.end(p)
	return statusAt
}

func (r *responder) appendOK(dst []byte, header byte, c *result.Completion) (extended []byte, statusAt int) {
	affected := c.Changed
	if r.capabilities.has(capFoundRows) {
		affected = max(c.Rows, c.Changed)
	}
	dst = appendLength(appendLength(append(dst, header), uint64(affected)), c.InsertID)
	return appendWarnings(binary.LittleEndian.AppendUint16(dst, r.status()), c.Warnings), len(dst)
}

func appendWarnings(dst []byte, count int) []byte {
	return binary.LittleEndian.AppendUint16(dst, uint16(min(count, math.MaxUint16)))
}

// appendUpdateSummary appends the line from which some drivers read the matched rows.
func appendUpdateSummary(dst []byte, c *result.Completion) []byte {
	at := len(dst)
	dst = strconv.AppendInt(append(dst, "\x00Rows matched: "...), c.Rows, 10)
	dst = strconv.AppendInt(append(dst, "  Changed: "...), c.Changed, 10)
	dst = strconv.AppendInt(append(dst, "  Warnings: "...), int64(c.Warnings), 10)
	dst[at] = byte(len(dst) - at - 1)
	return dst
}

// endDefinitions follows a list of column definitions.
func (r *responder) endDefinitions() {
	if !r.capabilities.has(capDeprecateEOF) {
		r.endRows(0)
	}
}

// endRows writes an EOF packet or its successor, and returns where the status flags are.
func (r *responder) endRows(warnings int) (statusAt int) {
	if r.capabilities.has(capDeprecateEOF) {
		return r.writeOK(headerEOF, &result.Completion{Warnings: warnings})
	}
	p := appendWarnings(append(r.begin(), headerEOF), warnings)
	r.end(binary.LittleEndian.AppendUint16(p, r.status()))
	return len(p)
}
