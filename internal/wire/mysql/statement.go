package mysql

import (
	"encoding/binary"
	"math"

	"github.com/hybridsql/hybridsql/internal/product"
	"github.com/hybridsql/hybridsql/internal/sql/result"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/interop"
)

// The bounds on the prepared statements that one connection has open. Each is kept
// parsed, which takes many times the size of its text.
const (
	maxStatements    = 16382
	maxStatementText = 16 << 20
)

// markerColumn describes every parameter, as its type is the client's to choose.
var markerColumn = result.Column{Name: "?", Type: value.VarBinaryType(0), Nullable: true}

// statement is a prepared statement, with what the client has bound to it.
type statement struct {
	*interop.Prepared
	textSize int
	// types is two bytes for each parameter, kept because a client need send them only
	// when they change.
	types []byte
	args  []interop.Argument
	// longData holds the values sent ahead of the next execution, by parameter. Sending
	// has no response, so longDataErr waits for that execution too.
	longData    map[int][]byte
	longDataErr error
}

// statements are a connection's prepared statements.
type statements struct {
	byID   map[uint32]*statement
	lastID uint32
	// These are totals over all the statements.
	textSize, longDataSize int
}

func (s *statements) add(p *interop.Prepared, textSize int) (id uint32) {
	if s.byID == nil {
		s.byID = map[uint32]*statement{}
	}
	for s.lastID++; s.lastID == 0 || s.byID[s.lastID] != nil; {
		s.lastID++
	}
	s.byID[s.lastID] = &statement{Prepared: p, textSize: textSize, args: make([]interop.Argument, p.Markers)}
	s.textSize += textSize
	return s.lastID
}

// find reads the id that begins a command.
func (s *statements) find(d *decoder) (uint32, *statement, error) {
	id := uint32(d.fixed(4))
	switch stmt := s.byID[id]; {
	case d.short:
		return 0, nil, cutShort("prepared statement's")
	case stmt == nil:
		return 0, nil, sqlerr.UnknownStatementID.New("this connection has no prepared statement %d; prepare it again", id)
	default:
		return id, stmt, nil
	}
}

// close has no response, even for a statement that does not exist.
func (s *statements) close(body []byte) {
	if id, stmt, err := s.find(&decoder{rest: body}); err == nil {
		s.unbind(stmt)
		s.textSize -= stmt.textSize
		delete(s.byID, id)
	}
}

func (s *statements) reset(body []byte) error {
	_, stmt, err := s.find(&decoder{rest: body})
	if err == nil {
		s.unbind(stmt)
	}
	return err
}

// unbind lets go of a statement's values.
func (s *statements) unbind(stmt *statement) {
	if stmt.longData != nil {
		for _, data := range stmt.longData {
			s.longDataSize -= len(data)
		}
	}
	stmt.longData, stmt.longDataErr = nil, nil
	for i := range stmt.args {
		stmt.args[i].Value = value.Null
	}
}

func (s *statements) addLongData(body []byte, oversized bool) {
	d := decoder{rest: body}
	_, stmt, err := s.find(&d)
	if err != nil {
		return
	}
	switch position := int(d.fixed(2)); {
	case d.short:
		stmt.longDataErr = cutShort("COM_STMT_SEND_LONG_DATA")
	case position >= stmt.Markers:
		stmt.longDataErr = sqlerr.BadParameter.New("data was sent for parameter %d, and the statement has %d", position+1, stmt.Markers)
	case oversized || s.longDataSize+len(d.rest) > product.MaxRequestSize:
		stmt.longDataErr = tooLarge()
	default:
		if stmt.longData == nil {
			stmt.longData = map[int][]byte{}
		}
		stmt.longData[position] = append(stmt.longData[position], d.rest...)
		s.longDataSize += len(d.rest)
	}
}

func (c *conn) prepare(sql string) error {
	if len(c.statements.byID) >= maxStatements {
		return sqlerr.TooManyStatementIDs.New("this connection has %d prepared statements, which is the limit; close some", maxStatements)
	}
	if c.statements.textSize+len(sql) > maxStatementText {
		return sqlerr.TooManyStatementIDs.New("a connection's prepared statements can have %d MiB of text in all; close some, or send values as parameters", maxStatementText>>20)
	}
	prepared, err := c.session.Prepare(sql)
	if err != nil {
		return err
	}
	var columns []result.Column
	if prepared.Shape != nil {
		columns = prepared.Shape.Columns
	}
	if max(prepared.Markers, len(columns)) > math.MaxUint16 {
		return sqlerr.TooManyMarkers.New("a prepared statement can have %d markers and as many columns; this has %d and %d",
			math.MaxUint16, prepared.Markers, len(columns))
	}
	p := binary.LittleEndian.AppendUint32(append(c.begin(), headerOK), c.statements.add(prepared, len(sql)))
	p = binary.LittleEndian.AppendUint16(p, uint16(len(columns)))
	p = binary.LittleEndian.AppendUint16(p, uint16(prepared.Markers))
	c.end(appendWarnings(append(p, 0), 0))

	style := c.style()
	for range prepared.Markers {
		c.end(style.appendDefinition(c.begin(), &markerColumn))
	}
	if prepared.Markers > 0 {
		c.endDefinitions()
	}
	for i := range columns {
		c.end(style.appendDefinition(c.begin(), &columns[i]))
	}
	if len(columns) > 0 {
		c.endDefinitions()
	}
	return nil
}

// execute runs a prepared statement. A request for a cursor gets the whole result,
// which clients can tell from the status flags.
func (c *conn) execute(body []byte) error {
	const cursorFlags, iterationCount = 1, 4
	d := decoder{rest: body}
	_, stmt, err := c.statements.find(&d)
	if err != nil {
		return err
	}
	defer c.statements.unbind(stmt)
	d.take(cursorFlags + iterationCount)
	if err := stmt.bind(&d, c.style().charset); err != nil {
		return err
	}
	c.binaryRows = true
	return c.session.ExecutePrepared(stmt.Prepared, stmt.args, &c.responder)
}
