package tds

import (
	"errors"

	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/interop"
)

// The tokens of a table-valued parameter.
const (
	endOfTable       = 0x00
	tableRowToken    = 0x01
	sortOrderToken   = 0x10
	columnOrderToken = 0x11

	// noColumns, as a count, stands for a table that is not described.
	noColumns = 0xFFFF
)

// sentRows decodes the rows of a table-valued parameter or a bulk load.
type sentRows struct {
	columns []sentType
	row     []value.Value
}

// describe reads the columns. It returns which of them have values in the rows.
func (r *sentRows) describe(d *decoder) (sent []bool) {
	count := d.uint16()
	for ; count != noColumns && len(sent) < int(count) && d.err == nil; d.shortText() {
		_, flags, id := d.uint32(), d.uint16(), typeID(d.byte())
		t := d.typeInfo(id)
		if t.framing == longFraming && d.stream != nil {
			d.fail(sqlerr.Unsupported.New("bulk loading TEXT, NTEXT or IMAGE is not supported; send the (MAX) types"))
		}
		if sent = append(sent, flags&defaultColumn == 0 || d.stream != nil); sent[len(sent)-1] {
			r.columns = append(r.columns, t)
		}
	}
	r.row = make([]value.Value, len(r.columns))
	return sent
}

func (r *sentRows) types() (types []value.Type) {
	for _, column := range r.columns {
		types = append(types, anyLength(column.Type))
	}
	return types
}

// next reads one row, which is valid until the next.
func (r *sentRows) next(d *decoder) []value.Value {
	d.text, d.fetched = d.text[:0], 0
	for i := range r.columns {
		r.row[i] = d.value(&r.columns[i])
	}
	return r.row
}

// table reads a table-valued parameter. Its rows are decoded here to find their end, and
// again as they are inserted, which takes no memory.
func (d *decoder) table() *interop.TableArgument {
	table := &interop.TableArgument{TypeName: ast.Name{Database: d.shortText(), Schema: d.shortText(), Object: d.shortText()}}
	var rows sentRows
	table.Sent = rows.describe(d)
	table.Columns = rows.types()
	for token := d.byte(); token != endOfTable; token = d.byte() {
		switch token {
		case sortOrderToken:
			d.take(3 * int(d.uint16()))
		case columnOrderToken:
			d.fail(sqlerr.Unsupported.New("a table-valued parameter whose columns are sent out of order is not supported"))
		default:
			d.fail(violationf("token %#x cannot describe a table-valued parameter", token))
		}
	}
	cursor := &decoder{rest: d.rest}
	table.Next = func() ([]value.Value, error) {
		switch token := cursor.byte(); {
		case token == tableRowToken && rows.columns != nil:
			return rows.next(cursor), cursor.err
		case token == tableRowToken:
			cursor.fail(sqlerr.Unsupported.New("a table-valued parameter must send at least one column of its rows"))
		case token != endOfTable:
			cursor.fail(violationf("token %#x cannot start a row of a table-valued parameter", token))
		}
		return nil, cursor.err
	}
	for row, err := table.Next(); row != nil && err == nil; {
		row, err = table.Next()
	}
	if cursor.err != nil {
		d.fail(cursor.err)
	}
	d.rest, cursor.rest = cursor.rest, d.rest
	return table
}

// bulkLoad inserts rows as they arrive, so their number has no limit.
func (c *conn) bulkLoad() error {
	d := &c.decoder
	if d.stream = &c.in; d.byte() != columnsToken {
		d.fail(violation("a bulk load must start by describing its columns"))
	}
	var rows sentRows
	if rows.describe(d); rows.columns == nil {
		d.fail(violation("a bulk load must have columns"))
	}
	err := d.err
	if err == nil {
		err = c.session.BulkLoad(&interop.TableArgument{Columns: rows.types(), Next: func() ([]value.Value, error) {
			return c.bulkRow(d, &rows)
		}}, &c.out)
	}
	if _, isRefusal := errors.AsType[*sqlerr.Error](d.err); d.err != nil && !isRefusal {
		return d.err
	}
	// The client sends all its rows before it reads of an error.
	for !c.in.ended {
		var readErr error
		if c.request, readErr = c.in.appendPacket(c.request[:0]); readErr != nil {
			return readErr
		}
	}
	return err
}

// bulkRow returns the next row. It ends the rows only once the message has ended, as the
// client can withdraw them until then.
func (c *conn) bulkRow(d *decoder, rows *sentRows) (row []value.Value, err error) {
	if d.has(1) {
		switch token := d.byte(); token {
		case rowToken:
			row = rows.next(d)
		case doneToken:
			if d.has(doneSize) {
				d.fail(violation("a bulk load goes on after its end"))
			}
			d.rest = nil
		default:
			d.fail(violationf("token %#x cannot start a row of a bulk load", token))
		}
	}
	if refusal, ok := errors.AsType[*sqlerr.Error](d.err); ok {
		return nil, refusal
	} else if d.err != nil {
		return nil, sqlerr.Cancelled.New("the bulk load was cut short: %v", d.err)
	}
	if c.in.ended {
		c.watcher.watch(c)
	}
	return row, nil
}
