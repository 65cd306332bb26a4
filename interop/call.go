package interop

import (
	"slices"
	"strings"
	"time"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sql/fingerprint"
	"github.com/hybridsql/hybridsql/internal/sql/result"
	"github.com/hybridsql/hybridsql/internal/sql/script"
	"github.com/hybridsql/hybridsql/internal/sql/tsql"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// SystemProcedure is a procedure that every database has.
type SystemProcedure struct {
	// Definition is set for one written in T-SQL, which runs in the database that its
	// caller names. The rest is for one written in Go.
	Definition *ast.CreateRoutine
	Parameters []script.Parameter
	// Changes says that it changes definitions, and so cannot run in a transaction.
	Changes bool
	// Run may raise errors.
	Run func(args []script.Argument)
}

// callState is about the outermost running call.
type callState struct {
	// retryable says that the call would be run again after a conflict, as long as
	// the session's counts of output and effects are still these.
	retryable     bool
	sent, effects uint64
}

func (c *callState) wouldRetry(s *Session, e *sqlerr.Error) bool {
	return c.retryable && e.Retryable && c.sent == s.out.sent && c.effects == s.effects
}

// callSite is one EXEC or CALL, matched to the routine that it called last.
type callSite struct {
	backend *backend
	stmt    *ast.Execute
	// given is the arguments to match, which for dynamic SQL are not all of stmt's.
	given []ast.Argument

	name     ast.Name
	stamp    stamp
	routine  *script.Routine
	counters *RoutineCounters
	call     *script.Call
	// returned holds the values of the OUT markers of a prepared MySQL CALL.
	returnedShape *result.Shape
	returned      []value.Value
}

func (b *backend) execute(stmt *ast.Execute) script.Step {
	site := &callSite{backend: b, stmt: stmt, given: stmt.Args, name: stmt.Procedure}
	if strings.EqualFold(stmt.Procedure.Object, "sp_executesql") {
		return site.executeSQL()
	}
	var computedName func() string
	if stmt.ProcedureVariable != "" {
		computedName = b.text(&ast.Variable{Name: stmt.ProcedureVariable}, "the procedure's name")
	}
	return func() script.Flow {
		if computedName != nil {
			site.name, site.routine = sqlerr.Must(tsql.ParseName(computedName())), nil
		}
		site.run(site.resolve)
		return script.Next
	}
}

// resolve finds the procedure, unless the last one found still stands.
func (c *callSite) resolve() {
	s := c.backend.session
	if c.routine != nil && c.stamp == s.stamp() {
		return
	}
	n := c.backend.names()
	if c.stmt.ProcedureVariable != "" {
		n.inside = nil // a name that is computed is dynamic SQL
	}
	if module := n.module(c.name, catalog.Procedure); module != nil {
		sqlerr.Check(n.require(c.name, catalog.Execute))
		counters, _ := s.options.Counters.Routines.LoadOrStore(module.ID, &RoutineCounters{})
		c.counters = counters.(*RoutineCounters)
		c.bind(n.routine(module))
	} else if system := s.options.Host.Procedure(strings.ToLower(c.name.Object)); system != nil {
		c.counters = nil
		c.bind(s.systemRoutine(c.name, system))
	} else {
		sqlerr.Check(n.require(c.name, catalog.Execute))
		sqlerr.UnknownProcedure.Raise("there is no procedure '%s'", c.name)
	}
	c.stamp = stamp{n.catalog, s.database, s.epoch}
}

func (s *Session) systemRoutine(name ast.Name, system *SystemProcedure) *script.Routine {
	if system.Definition != nil {
		n := s.names(value.TSQL)
		if name.Database != "" && !IsSystemSchema(name.Database) {
			sqlerr.Check(RequireDatabase(n.catalog, n.authority, name.Database))
			n.database = n.catalog.Database(sqlerr.Must(Resolve(n.catalog, name.Database, ast.Name{})).Database).Name
		}
		return n.compileRoutine(system.Definition, nil)
	}
	signature := script.Signature{Name: name.Object, Parameters: system.Parameters, Returns: value.IntType}
	return &script.Routine{Signature: signature, State: &s.state, Compile: func(frame *script.Frame) script.Step {
		return func() script.Flow {
			if system.Changes {
				s.checkMayDefine()
			}
			args := make([]script.Argument, len(system.Parameters))
			for i, p := range system.Parameters {
				args[i].Value = frame.Variable(p.Name).Value.Clone()
			}
			system.Run(args)
			return script.Next
		}
	}}
}

func (c *callSite) bind(routine *script.Routine) {
	if c.routine == routine {
		return
	}
	b, given, receive := c.backend, c.given, script.Receiver(c.backend.compiler.Receive)
	c.routine, c.returnedShape, c.returned = nil, nil, nil
	if b.mysql {
		// MySQL's callers do not say which arguments are OUT.
		given, receive = slices.Clone(given), c.receiveInMySQL
		for i := range min(len(given), len(routine.Parameters)) {
			given[i].Output = routine.Parameters[i].Output
		}
	}
	c.call, c.routine = b.compiler.Call(&routine.Signature, given, c.stmt.StatusVariable, receive), routine
}

func (c *callSite) receiveInMySQL(target ast.Expr, p *script.Parameter, from builtin.Expr) func() {
	switch target := target.(type) {
	case *ast.Variable:
		return func() { c.backend.session.setUserVariable(target.Name, p.Type, from()) }
	case *ast.Parameter:
		if c.returnedShape == nil {
			c.returnedShape = &result.Shape{OutParameters: true}
		}
		i := len(c.returned)
		c.returnedShape.Columns = append(c.returnedShape.Columns, result.Column{Name: p.Name[1:], Type: p.Type, Nullable: true})
		c.returned = append(c.returned, value.Null)
		return func() { c.returned[i] = from() }
	}
	sqlerr.NotAnOutput.Raise("%s is an OUTPUT parameter, so its argument must be a @variable or a ? marker", p.Name)
	return nil
}

// run calls the routine that resolve leaves in c.
func (c *callSite) run(resolve func()) {
	b, s := c.backend, c.backend.session
	resolve()
	began, depth := time.Now(), s.depth
	var status value.Value
	var retries int
	if c.routine.Native {
		status, retries = c.invokeNative(resolve)
	} else {
		status, retries = c.invokeInterpreted()
	}
	if c.counters != nil {
		c.counters.Calls.Add(1)
		c.counters.Nanos.Add(int64(time.Since(began)))
		if retries > 0 {
			c.counters.Retries.Add(int64(retries))
		}
	}
	c.call.Finish(status)
	if s.depth != depth && !s.settings.implicit && c.counters != nil {
		s.report(sqlerr.UnbalancedTransaction.New("'%s' changed @@TRANCOUNT from %d to %d; its BEGINs and COMMITs must match",
			c.routine.Name, depth, s.depth))
	}
	if c.returned != nil {
		b.sendRows(c.returnedShape, [][]value.Value{c.returned})
	}
	if b.mysql {
		b.done(result.Completion{})
	} else if s.state.Depth == 0 {
		sqlerr.Check(s.out.Notify(result.Event{Kind: result.ProcedureReturned, Status: int32(status.Int())}))
	}
}

// invokeNative runs the whole routine as one statement.
func (c *callSite) invokeNative(resolve func()) (status value.Value, retries int) {
	s := c.backend.session
	first, args := c.routine, c.call.Arguments()
	retries = s.transact(work{begins: true, writes: true}, func() {
		// A table may have been rebuilt since the last try. The arguments carry over
		// unless the procedure itself changed.
		if resolve(); c.routine != first {
			if !c.routine.Native || !sameParameters(c.routine.Parameters, first.Parameters) {
				sqlerr.TableNewerThanSnapshot.Raise("procedure '%s' was altered during the call; call it again", first.Name)
			}
			first, args = c.routine, c.call.Adopt(args)
		}
		status = c.routine.Invoke(args)
	})
	return status, retries
}

func sameParameters(a, b []script.Parameter) bool {
	return slices.EqualFunc(a, b, func(x, y script.Parameter) bool {
		return x.Type == y.Type && (x.Table == nil) == (y.Table == nil) && (x.Table == nil || x.Table.ID == y.Table.ID)
	})
}

// invokeInterpreted runs a routine, and again after a conflict if it is the outermost
// call and has done nothing that a rollback cannot undo.
func (c *callSite) invokeInterpreted() (status value.Value, retries int) {
	s := c.backend.session
	args := c.call.Arguments()
	if s.state.Depth > 0 || s.depth > 0 || s.state.Handlers > 0 {
		return c.routine.Invoke(args), 0
	}
	defer func() { s.call.retryable = false }()
	for next := s.next; ; s.next, retries = next, retries+1 {
		s.call.retryable, s.call.sent, s.call.effects = retries < s.settings.conflictRetries, s.out.sent, s.effects
		err := catch(func() { status = c.routine.Invoke(args) })
		if err == nil {
			return status, retries
		}
		if s.depth > 0 || !s.call.wouldRetry(s, sqlerr.From(err)) {
			sqlerr.Raise(err)
		}
		s.unwinding, s.errorNumber = nil, 0
		s.backOff(retries)
	}
}

// dynamicSource is the text of dynamic SQL, with what it was compiled under.
type dynamicSource struct {
	sql, parameters string
	stamp           stamp
	authority       catalog.Authority
}

type dynamicBatch struct {
	routine *script.Routine
	text    *requestText
}

// dynamicRoutine compiles dynamic SQL as a procedure with no name.
func (s *Session) dynamicRoutine(sql, parameters string) *script.Routine {
	key, length := dynamicSource{sql, parameters, s.stamp(), s.authority}, len(sql)+len(parameters)
	compiled, cached := s.dynamic.get(key, length)
	if !cached {
		key.sql, key.parameters = strings.Clone(sql), strings.Clone(parameters)
		body, markers, err := tsql.Parse(key.sql)
		if sqlerr.Check(err); markers > 0 {
			sqlerr.Syntax.Raise("dynamic SQL names its parameters with @, not ?")
		}
		def := &ast.CreateRoutine{Parameters: sqlerr.Must(tsql.ParseParameters(key.parameters)), Body: body}
		compiled = dynamicBatch{s.names(value.TSQL).compileRoutine(def, nil), newRequestText(source{Dialect: value.TSQL, Text: key.sql}, body)}
		if !fingerprint.HoldsPassword(sql, value.TSQL) {
			s.dynamic.put(key, length, compiled)
		}
	}
	if shown := s.activity.text.Load(); shown != nil && shown.isCall && s.state.Depth == 0 {
		s.activity.text.Store(compiled.text)
	}
	return compiled.routine
}

// executeSQL compiles a call of sp_executesql, whose first arguments are the text and
// the declarations of the parameters that the rest are for.
func (c *callSite) executeSQL() script.Step {
	if len(c.given) == 0 {
		sqlerr.MissingArgument.Raise("sp_executesql needs the text to run")
	}
	compiler := c.backend.compiler
	sql, parameters := compiler.Text(c.given[0].Value, "the text to run"), func() value.Value { return value.Null }
	if c.given = c.given[1:]; len(c.given) > 0 {
		if _, isDefault := c.given[0].Value.(*ast.Default); !isDefault {
			parameters = compiler.Text(c.given[0].Value, "the parameter declarations")
		}
		c.given = c.given[1:]
	}
	return c.dynamic(sql, parameters)
}

func (b *backend) executeText(stmt *ast.ExecuteText) script.Step {
	site := &callSite{backend: b, stmt: &ast.Execute{}}
	return site.dynamic(b.compiler.Text(stmt.SQL, "the text to run"), func() value.Value { return value.Null })
}

func (c *callSite) dynamic(sql, parameters builtin.Expr) script.Step {
	resolve := func() { c.bind(c.backend.session.dynamicRoutine(sql().Text(), parameters().Text())) }
	return func() script.Flow {
		c.run(resolve)
		return script.Next
	}
}
