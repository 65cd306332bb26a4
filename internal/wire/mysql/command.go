package mysql

import (
	"fmt"
	"strings"

	"github.com/hybridsql/hybridsql/internal/product"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// command runs one command and writes its response. It returns only an error that ends
// the connection.
func (c *conn) command(m message) error {
	if c.session.ClearCancel(); c.closing.Load() {
		return errClosing
	}
	if len(m.payload) == 0 {
		c.finish(sqlerr.MalformedPacket.New("the packet is empty, where a command was due"))
		return nil
	}
	code, body := m.payload[0], m.payload[1:]
	if m.oversized && code != comStmtSendLongData {
		c.finish(tooLarge())
		return nil
	}
	switch code {
	case comStmtExecute:
		c.finish(c.execute(body))
	case comQuery:
		c.finish(c.query(c.text(body)))
	case comStmtPrepare:
		c.failIf(c.prepare(c.text(body)))
	case comStmtSendLongData:
		c.statements.addLongData(body, m.oversized)
	case comStmtClose:
		c.statements.close(body)
	case comStmtReset:
		c.finish(c.statements.reset(body))
	case comStmtFetch:
		c.finish(sqlerr.NoOpenCursor.New("cursors are not supported: executing a statement returns all its rows"))
	case comPing:
		c.finish(nil)
	case comInitDB:
		c.finish(c.session.UseDatabase(c.text(body)))
	case comFieldList:
		c.failIf(c.listFields(body))
	case comSetOption:
		c.failIf(c.setOption(body))
	case comStatistics:
		c.end(append(c.begin(), c.server.statistics()...))
	case comProcessKill:
		c.finish(c.kill(body))
	case comResetConnection:
		c.finish(c.reset())
	case comChangeUser:
		return c.changeUser(body)
	case comQuit:
		return errClosing
	default:
		c.finish(sqlerr.UnknownCommand.New("command 0x%02x of the MySQL protocol is not supported", code))
	}
	return nil
}

// failIf ends a command that writes its own response when it succeeds.
func (c *conn) failIf(err error) {
	if err != nil {
		c.finish(err)
	}
}

func tooLarge() error {
	return sqlerr.PacketTooLarge.New("the request is over the limit of %d MiB (max_allowed_packet); send it in smaller parts", product.MaxRequestSize>>20)
}

func cutShort(command string) error {
	return sqlerr.MalformedPacket.New("the %s packet ends before its last field", command)
}

func (c *conn) query(sql string) error {
	c.binaryRows = false
	return c.session.Execute(sql, c.capabilities.has(capMultiStatements), c)
}

// reset makes the session as new, but for its database and character set.
func (c *conn) reset() error {
	set := c.style().charset
	c.session.Reset()
	c.statements = statements{lastID: c.statements.lastID}
	return c.session.Configure("names", set.name)
}

func (c *conn) kill(body []byte) error {
	d := decoder{rest: body}
	id := d.fixed(4)
	if d.short {
		return cutShort("COM_PROCESS_KILL")
	}
	return c.query(fmt.Sprint("KILL ", id))
}

func (c *conn) setOption(body []byte) error {
	const multiStatementsOn, multiStatementsOff = 0, 1
	d := decoder{rest: body}
	switch option := d.fixed(2); {
	case d.short:
		return cutShort("COM_SET_OPTION")
	case option == multiStatementsOn:
		c.capabilities |= capMultiStatements
	case option == multiStatementsOff:
		c.capabilities &^= capMultiStatements
	default:
		return sqlerr.UnknownCommand.New("option %d of COM_SET_OPTION is not supported", option)
	}
	c.endRows(0)
	return nil
}

// listFields describes a table's columns, for the shell's completion of names.
func (c *conn) listFields(body []byte) error {
	d, style, quote := decoder{rest: body}, c.style(), "`"
	table := c.text(d.terminated())
	if pattern := string(d.terminated()); pattern != "" && pattern != "%" {
		return sqlerr.Unsupported.New("COM_FIELD_LIST with a pattern is not supported; use SHOW COLUMNS")
	}
	if style.dialect == value.TSQL {
		quote = `"`
	}
	p, err := c.session.Prepare("SELECT * FROM " + quote + strings.ReplaceAll(table, quote, quote+quote) + quote)
	if err != nil {
		return err
	}
	for i := range p.Shape.Columns {
		const noDefault = markerNull
		c.end(append(style.appendDefinition(c.begin(), &p.Shape.Columns[i]), noDefault))
	}
	c.endRows(0)
	return nil
}
