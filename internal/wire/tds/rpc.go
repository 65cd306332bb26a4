package tds

import (
	"errors"
	"strings"

	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/interop"
)

const (
	// byNumber, as the length of a procedure's name, says that its number follows.
	byNumber = 0xFFFF
	// Either of these separates the calls in one request.
	nextCall, skipCall = 0xFF, 0xFE

	// The status bits of a parameter.
	outputParameter, defaultParameter, encryptedParameter = 0x01, 0x02, 0x08

	// maxParameters is the most in one call. SQL Server's limit is 2,100.
	maxParameters = 32767
)

var numberedProcedures = [...]string{
	1: "sp_cursor", "sp_cursoropen", "sp_cursorprepare", "sp_cursorexecute", "sp_cursorprepexec", "sp_cursorunprepare",
	"sp_cursorfetch", "sp_cursoroption", "sp_cursorclose", "sp_executesql", "sp_prepare", "sp_execute", "sp_prepexec",
	"sp_prepexecrpc", "sp_unprepare",
}

// remoteCalls runs the calls of one request. The failure of one does not stop the next,
// unless it ends the transaction that they were meant to be part of.
func (c *conn) remoteCalls(d *decoder) error {
	out := &c.out
	for out.inCall = true; ; {
		clear(c.args)
		d.text = d.text[:0]
		procedure := d.procedure()
		if c.args = d.arguments(c.args[:0]); d.err != nil {
			return d.err
		}
		if len(d.rest) > 0 && d.byte() == skipCall {
			return sqlerr.Unsupported.New("a remote call that is marked not to run is not supported")
		}
		out.returned = false
		inTransaction := c.session.Status().InTransaction
		err := c.call(procedure, c.args)
		refusal, isRefusal := errors.AsType[*sqlerr.Error](err)
		switch more := len(d.rest) > 0; {
		case err == nil && !more:
			out.done(doneCallToken, 0, executeCommand, 0)
			return nil
		case err == nil:
			out.done(doneCallToken, doneInBatch, executeCommand, 0)
		case more && isRefusal && refusal.Code != sqlerr.Cancelled && refusal.Code != sqlerr.StatementTimeout &&
			inTransaction == c.session.Status().InTransaction:
			out.message(refusal)
			out.done(doneCallToken, doneInBatch|doneError, executeCommand, 0)
		default:
			return err
		}
		if err := out.spill(); err != nil {
			return err
		}
	}
}

func (c *conn) call(procedure string, args []interop.Argument) (err error) {
	switch name := strings.TrimPrefix(procedure, "sys."); {
	case strings.EqualFold(name, "sp_execute"):
		err = c.execute(args)
	case strings.EqualFold(name, "sp_prepexec"):
		return c.prepareAndExecute(args)
	case strings.EqualFold(name, "sp_prepare"):
		err = c.prepare(args)
	case strings.EqualFold(name, "sp_unprepare"):
		err = c.unprepare(args)
	default:
		err = c.session.Call(procedure, args, &c.out)
	}
	if err != nil || !c.out.returned {
		return err
	}
	return c.sendOutputs(args)
}

func (c *conn) sendOutputs(args []interop.Argument) error {
	c.out.returnStatus()
	for i := range args {
		if args[i].Output {
			if err := c.out.output(i, &args[i]); err != nil {
				return err
			}
		}
	}
	return nil
}

// procedure reads the head of a call.
func (d *decoder) procedure() (name string) {
	if length := d.uint16(); length != byNumber {
		name = string(d.fromUTF16(d.take(2 * int(length))))
	} else if number := int(d.uint16()); number > 0 && number < len(numberedProcedures) {
		name = numberedProcedures[number]
		if strings.HasPrefix(name, "sp_cursor") || name == "sp_prepexecrpc" {
			d.fail(sqlerr.Unsupported.New("%s is not supported; use the driver's default, forward-only result sets", name))
		}
	} else {
		d.fail(violationf("there is no procedure number %d", number))
	}
	// The options ask for a new plan, or allow the server to leave out metadata.
	d.uint16()
	return name
}

// arguments appends those of one call.
func (d *decoder) arguments(args []interop.Argument) []interop.Argument {
	for len(d.rest) > 0 && d.rest[0] != nextCall && d.rest[0] != skipCall {
		if len(args) == maxParameters {
			d.fail(sqlerr.TooManyArguments.New("a call can have %d parameters at most", maxParameters))
			break
		}
		args = append(args, d.argument())
	}
	return args
}

func (d *decoder) argument() interop.Argument {
	name, status := d.shortText(), d.byte()
	if name != "" && name[0] != '@' {
		name = "@" + name
	}
	if status&encryptedParameter != 0 {
		d.fail(sqlerr.Unsupported.New("encrypted parameters are not supported"))
	}
	arg := interop.Argument{Name: name, Default: status&defaultParameter != 0}
	id := typeID(d.byte())
	if id == tableType {
		// A table with no description is an empty one, as is the default.
		if arg.Table = d.table(); arg.Table.Columns == nil {
			arg.Table, arg.Default = nil, true
		}
		return arg
	}
	t := d.typeInfo(id)
	arg.Type, arg.Value, arg.Output = t.Type, d.value(&t), status&outputParameter != 0
	if !arg.Output {
		arg.Type = anyLength(arg.Type)
	} else if t.Kind == value.KindNull {
		arg.Type = value.IntType
	}
	return arg
}
