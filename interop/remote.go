package interop

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/scratch"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/exec"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/sql/result"
	"github.com/hybridsql/hybridsql/internal/sql/script"
	"github.com/hybridsql/hybridsql/internal/sql/tsql"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// TableArgument is rows that a client sends apart from SQL text.
type TableArgument struct {
	// TypeName is a table-valued parameter's type. If it is empty, it is the one that
	// the procedure declares.
	TypeName ast.Name
	// Sent says, for each column of that type, whether it is among Columns. The
	// others take their defaults.
	Sent []bool
	// Columns are the types in which the client sends values.
	Columns []value.Type
	// Next returns the next row, which is valid until the one after, or nil.
	Next func() ([]value.Value, error)
}

// Call runs a procedure as SQL Server's remote procedure call does, and as EXEC it
// ends with a ProcedureReturned event. It stores the values of OUTPUT parameters in
// args, converted to their types.
func (s *Session) Call(procedure string, args []Argument, sink result.Sink) error {
	return s.request(sink, func() {
		key := callKey(procedure, args)
		b, cached := s.calls.get(key, len(key))
		if !cached {
			b = s.callBatch(sqlerr.Must(tsql.ParseName(procedure)), args)
			s.calls.put(key, len(key), b)
		}
		s.compile(b)
		s.state.Frame = b.frame
		for i := range args {
			if table := args[i].Table; table != nil {
				s.fillTableArgument(b.frame, argumentName(i), table)
			} else {
				b.frame.Variable(argumentName(i)).Value = args[i].Value
			}
		}
		s.run(b)
		for i := range args {
			if args[i].Output && args[i].Table == nil {
				args[i].Value = b.frame.Variable(argumentName(i)).Value.Clone()
			}
		}
	})
}

func argumentName(i int) string { return "@" + strconv.Itoa(i+1) }

// callKey is the same for calls that can share a batch.
func callKey(procedure string, args []Argument) string {
	key := strconv.AppendQuote(make([]byte, 0, 256), procedure)
	flag := func(b bool) byte { return byte(value.Bool(b).Int()) }
	for i := range args {
		arg := &args[i]
		t := arg.Type
		key = append(strconv.AppendInt(key, int64(len(arg.Name)), 10), ':')
		key = append(append(key, arg.Name...), flag(arg.Output), flag(arg.Default),
			byte(t.Kind), flag(t.Unsigned), flag(t.National), flag(t.Padded), t.Precision, t.Scale)
		if key = append(strconv.AppendInt(key, int64(t.Length), 10), ';'); arg.Table != nil {
			key = fmt.Appendf(key, "%q", arg.Table.TypeName)
		}
	}
	return string(key)
}

// callBatch returns an EXEC whose arguments are all variables.
func (s *Session) callBatch(procedure ast.Name, args []Argument) *batch {
	call := &ast.Execute{Origin: ast.Origin{Line: 1}, Procedure: procedure}
	declared := make([]ast.DataType, len(args))
	for i, arg := range args {
		var e ast.Expr = &ast.Variable{Name: argumentName(i)}
		if arg.Default {
			e = &ast.Default{}
		}
		call.Args = append(call.Args, ast.Argument{Name: arg.Name, Value: e, Output: arg.Output})
		if declared[i].Type = arg.Type; arg.Table != nil {
			name := arg.Table.TypeName
			declared[i].Named = &name
		}
	}
	text := &requestText{source: source{Dialect: value.TSQL, Text: "EXEC " + procedure.String()}, isCall: true}
	return &batch{dialect: value.TSQL, statements: []ast.Statement{call}, text: text, declare: func(frame *script.Frame) {
		n := s.names(value.TSQL)
		for i, d := range declared {
			if d.Named != nil {
				frame.DeclareTable(argumentName(i), scratch.New(n.argumentTableType(call, i, *d.Named), &s.state.Journal))
				continue
			}
			if d.Type.Class() == value.ClassText {
				d.Type.Collation = n.rules().Collation
			}
			frame.Declare(argumentName(i), d.Type)
		}
	}}
}

// argumentTableType returns the type of the table that is a call's i-th argument.
func (n *names) argumentTableType(call *ast.Execute, i int, named ast.Name) *catalog.Table {
	if named.Object == "" {
		sqlerr.Check(n.require(call.Procedure, catalog.Execute))
	}
	if module := n.module(call.Procedure, catalog.Procedure); module != nil && named.Object == "" {
		for position, p := range n.routine(module).Parameters {
			if name := call.Args[i].Name; p.Table != nil && (strings.EqualFold(name, p.Name) || name == "" && position == i) {
				return p.Table
			}
		}
	}
	_, def := n.tableType(named)
	return def
}

func (s *Session) fillTableArgument(frame *script.Frame, name string, rows *TableArgument) {
	if len(rows.Columns) == 0 {
		return
	}
	n := s.names(value.TSQL)
	insert := &ast.Insert{Table: &ast.TableRef{Name: ast.Name{Object: name}}}
	def := sqlerr.Must(frame.Schema(n).Relation(insert.Table)).Table
	columns := def.VisibleColumns()
	if len(rows.Sent) != len(columns) {
		sqlerr.ValueCountMismatch.Raise("a table of %d columns was sent for type '%s', which has %d", len(rows.Sent), def.Name, len(columns))
	}
	for i, sent := range rows.Sent {
		if sent {
			insert.Columns = append(insert.Columns, columns[i].Name)
		}
	}
	s.load(n, frame.Schema(n), insert, rows)
}

// BulkLoad inserts the rows that an INSERT BULK statement announced, all or none.
func (s *Session) BulkLoad(rows *TableArgument, sink result.Sink) error {
	return s.request(sink, func() {
		announced := s.bulk
		if s.bulk = nil; announced == nil {
			sqlerr.Syntax.Raise("bulk rows arrived without an INSERT BULK statement before them")
		}
		s.activity.text.Store(&requestText{source: source{Dialect: value.TSQL, Text: "INSERT BULK " + announced.Table.String()}})
		s.state.Frame = &script.Frame{Line: 1}
		n := s.names(value.TSQL)
		ref := &ast.TableRef{Name: announced.Table}
		def := n.mustTable(ref)
		if len(announced.Columns) != len(rows.Columns) {
			sqlerr.ValueCountMismatch.Raise("INSERT BULK named %d columns, and the rows have %d", len(announced.Columns), len(rows.Columns))
		}
		for _, name := range announced.Columns {
			n.keepIdentity = n.keepIdentity || def.IdentityColumn() >= 0 && def.ColumnNamed(name) == def.IdentityColumn()
		}
		insert := &ast.Insert{Table: ref, Columns: announced.Columns}
		if !announced.KeepNulls {
			insert.DefaultIfNull = announced.Columns
		}
		if err := catch(func() {
			count := s.load(n, n, insert, rows)
			sqlerr.Check(s.out.Done(result.Completion{Command: result.Insert, Rows: count, Changed: count, Counted: true}))
		}); err != nil {
			s.failed(err)
		}
	})
}

// load completes insert with a query over rows, and runs it.
func (s *Session) load(n *names, schema plan.Schema, insert *ast.Insert, rows *TableArgument) int64 {
	query, columns := &ast.Select{}, make([]string, len(rows.Columns))
	for i := range columns {
		columns[i] = strconv.Itoa(i)
		query.Items = append(query.Items, ast.SelectItem{Expr: &ast.ColumnRef{Column: columns[i]}})
	}
	query.From, insert.Source = s.supplyRows(n, rows, columns), &ast.Query{Body: query}
	s.state.RowCount = s.runInsert(n, schema, insert).Outcome.Rows
	return s.state.RowCount
}

// supplyRows returns a table that reads rows, under the given names for their columns.
func (s *Session) supplyRows(n *names, rows *TableArgument, columns []string) *ast.TableRef {
	generator := &plan.Generator{Name: "client rows", Open: func([]value.Value) func() []value.Value {
		s.out.sent++ // they cannot be read twice, which rules out a retry
		return func() []value.Value { return sqlerr.Must(rows.Next()) }
	}}
	for i, t := range rows.Columns {
		if t.Class() == value.ClassText {
			t.Collation = n.rules().Collation
		}
		generator.Columns = append(generator.Columns, plan.GeneratorColumn{Name: columns[i], Type: t})
	}
	return n.supply(generator)
}

// runInsert plans an INSERT from supplied rows, and runs it once.
func (s *Session) runInsert(n *names, schema plan.Schema, insert *ast.Insert) (statement *exec.Statement) {
	s.transact(work{begins: !isVariable(insert.Table.Name), writes: true}, func() {
		n.catalog = s.catalog() // the table may have been rebuilt since the last try
		bound := sqlerr.Must(plan.Build(insert, n.rules(), schema))
		for _, database := range bound.WrittenDatabases() {
			s.willWrite(database)
		}
		statement = exec.Compile(bound, &s.state.Runtime)
		statement.Run()
	})
	return statement
}
