package tds

import (
	"math"
	"strings"

	"github.com/hybridsql/hybridsql/internal/product"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/tsql"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/interop"
)

// maxPrepared bounds a connection's prepared statements. Their text, all together, is
// bounded as one request is.
const maxPrepared = 16384

// statement is a prepared statement. It is only text: each execution goes to
// sp_executesql, for which the session caches plans.
type statement struct{ sql, parameters string }

func (s statement) size() int { return len(s.sql) + len(s.parameters) }

type preparedStatements struct {
	byHandle   map[int64]statement
	lastHandle int64
	size       int
}

// clear forgets every statement. Handles are not reused, so a stale one finds nothing.
func (p *preparedStatements) clear() { p.byHandle, p.size = nil, 0 }

// add keeps a statement, and puts its handle in the argument that waits for it.
func (p *preparedStatements) add(s statement, handle *interop.Argument) error {
	if len(p.byHandle) == maxPrepared || p.size+s.size() > product.MaxRequestSize {
		return sqlerr.TooManyHandles.New("a connection can have %d prepared statements, with %d bytes of text in all; unprepare some",
			maxPrepared, product.MaxRequestSize)
	}
	if p.byHandle == nil {
		p.byHandle = map[int64]statement{}
	}
	for taken := true; taken; _, taken = p.byHandle[p.lastHandle] {
		p.lastHandle = p.lastHandle%math.MaxInt32 + 1
	}
	p.byHandle[p.lastHandle], p.size = s, p.size+s.size()
	handle.Type, handle.Value = value.IntType, value.Int(p.lastHandle)
	return nil
}

func (p *preparedStatements) remove(handle int64) {
	p.size -= p.byHandle[handle].size()
	delete(p.byHandle, handle)
}

// find returns the statement whose handle is the first argument.
func (p *preparedStatements) find(args []interop.Argument) (statement, error) {
	if len(args) == 0 || !args[0].Type.IsInteger() {
		return statement{}, sqlerr.MissingArgument.New("the first argument must be the handle of a prepared statement")
	}
	s, ok := p.byHandle[args[0].Value.Int()]
	if !ok {
		return s, sqlerr.UnknownHandle.New("there is no prepared statement with the handle %d", args[0].Value.Int())
	}
	return s, nil
}

// statementIn reads the arguments that sp_prepare and sp_prepexec start with.
func statementIn(args []interop.Argument) (statement, error) {
	isText := func(i int) bool { return args[i].Type.Class() == value.ClassText || args[i].Value.IsNull() }
	if len(args) < 3 || !isText(1) || !isText(2) {
		return statement{}, sqlerr.MissingArgument.New("preparing takes a handle, the declarations of the parameters, and the statement")
	}
	return statement{parameters: strings.Clone(args[1].Value.Text()), sql: strings.Clone(args[2].Value.Text())}, nil
}

// run executes a statement, and leaves the values of OUTPUT parameters in args.
func (c *conn) run(s statement, args []interop.Argument) error {
	text := value.Type{Kind: value.KindVarChar, National: true, Length: value.Unlimited}
	all := make([]interop.Argument, 0, 2+len(args))
	all = append(all, interop.Argument{Type: text, Value: value.Text(s.sql)}, interop.Argument{Type: text, Value: value.Text(s.parameters)})
	all = append(all, args...)
	err := c.session.Call("sp_executesql", all, &c.out)
	copy(args, all[2:])
	return err
}

func (c *conn) prepare(args []interop.Argument) error {
	s, err := statementIn(args)
	if err != nil {
		return err
	}
	body, _, err := tsql.Parse(s.sql)
	if err != nil {
		return err
	}
	const returnMetadata = 1
	if len(args) > 3 && args[3].Type.IsInteger() && args[3].Value.Int()&returnMetadata != 0 && len(body) == 1 {
		if query, ok := body[0].(*ast.SelectStatement); ok && query.Into == nil {
			if err := c.describe(s); err != nil {
				return err
			}
		}
	}
	c.out.returned, c.out.status = true, 0
	return c.prepared.add(s, &args[0])
}

// describe sends the columns of a query without running it.
func (c *conn) describe(s statement) error {
	parameters, err := tsql.ParseParameters(s.parameters)
	if err != nil {
		return err
	}
	nulls := make([]interop.Argument, len(parameters))
	for i, p := range parameters {
		nulls[i].Default = p.ReadOnly
	}
	s.sql = "SET FMTONLY ON;" + s.sql // which lasts until sp_executesql returns
	return c.run(s, nulls)
}

func (c *conn) execute(args []interop.Argument) error {
	s, err := c.prepared.find(args)
	if err != nil {
		return err
	}
	return c.run(s, args[1:])
}

func (c *conn) prepareAndExecute(args []interop.Argument) error {
	s, err := statementIn(args)
	if err == nil {
		err = c.prepared.add(s, &args[0])
	}
	if err != nil {
		return err
	}
	if err = c.run(s, args[3:]); err != nil || !c.out.returned {
		c.prepared.remove(args[0].Value.Int()) // the client never learns the handle
		return err
	}
	return c.sendOutputs(args)
}

func (c *conn) unprepare(args []interop.Argument) error {
	if _, err := c.prepared.find(args); err != nil {
		return err
	}
	c.prepared.remove(args[0].Value.Int())
	c.out.returned, c.out.status = true, 0
	return nil
}
