package interop

import (
	"slices"
	"strings"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/define"
	"github.com/hybridsql/hybridsql/internal/sql/script"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/native"
)

// routineCache holds the modules that a session has compiled from one catalog.
type routineCache struct {
	catalog  *catalog.Catalog
	trees    map[*catalog.Module]ast.Statement
	routines map[catalog.ID]*script.Routine
	types    map[catalog.ID]*catalog.Table
}

func (c *routineCache) use(current *catalog.Catalog) {
	if c.catalog == current {
		return
	}
	trees := map[*catalog.Module]ast.Statement{}
	for module, tree := range c.trees {
		if current.Module(module.ID) == module {
			trees[module] = tree
		}
	}
	*c = routineCache{current, trees, map[catalog.ID]*script.Routine{}, map[catalog.ID]*catalog.Table{}}
}

// parsed returns the statement that defines a module.
func (c *routineCache) parsed(current *catalog.Catalog, module *catalog.Module) ast.Statement {
	if c.use(current); c.trees[module] == nil {
		statements, _, err := parse(module.Source)
		if err != nil || len(statements) != 1 {
			sqlerr.Corruption.Raise("the stored definition of '%s' cannot be read: %v", module.Name, err)
		}
		c.trees[module] = statements[0]
	}
	return c.trees[module]
}

func (n *names) tableType(name ast.Name) (*catalog.Module, *catalog.Table) {
	module := n.module(name, catalog.TableType)
	if module == nil {
		sqlerr.UnknownType.Raise("there is no type '%s'", name)
	}
	cache := &n.session.routines
	tree := cache.parsed(n.catalog, module).(*ast.CreateTableType)
	if cache.types[module.ID] == nil {
		inner, body := n.within(module), tree.TableDef
		if body.Storage == ast.DurableMemory {
			body.Storage = ast.SchemaOnlyMemory
		}
		def := sqlerr.Must(define.Table(module.ObjectName, &body, define.Context{Rules: inner.rules(), Schema: inner}))
		def.ID, cache.types[module.ID] = module.ID, def
	}
	return module, cache.types[module.ID]
}

// routine returns a procedure or function. Its body is compiled on the first call.
func (n *names) routine(module *catalog.Module) *script.Routine {
	cache := &n.session.routines
	tree := cache.parsed(n.catalog, module).(*ast.CreateRoutine)
	if cache.routines[module.ID] == nil {
		cache.routines[module.ID] = n.within(module).compileRoutine(tree, nil)
	}
	return cache.routines[module.ID]
}

// compileRoutine compiles def in n's database. bind is as for native.Compile.
func (n *names) compileRoutine(def *ast.CreateRoutine, bind func(catalog.ID)) *script.Routine {
	s := n.session
	if !slices.Contains([]string{"", "OWNER", "SELF", "CALLER", "DBO"}, strings.ToUpper(def.ExecuteAs)) {
		sqlerr.Unsupported.Raise("EXECUTE AS '%s' is not supported; the only user is dbo", def.ExecuteAs)
	}
	if def.Native {
		return native.Compile(def, n.nativeHost(), bind)
	}
	switch {
	case def.Returns != nil:
		sqlerr.Unsupported.Raise("interpreted functions are not supported; create '%s' WITH NATIVE_COMPILATION, SCHEMABINDING", def.Name.Object)
	case def.SchemaBound:
		sqlerr.NativeNeedsBinding.Raise("a procedure can be WITH SCHEMABINDING only if it is also natively compiled")
	case slices.ContainsFunc(def.Parameters, func(p ast.ParameterDef) bool { return p.NotNull }):
		sqlerr.Unsupported.Raise("only natively compiled procedures can have NOT NULL parameters")
	}
	signature := script.NewSignature(def, n.rules().Collation, func(name ast.Name) *catalog.Table {
		module, table := n.tableType(name)
		if bind != nil {
			bind(module.ID)
		}
		return table
	})
	return &script.Routine{Signature: signature, State: &s.state, Compile: func(frame *script.Frame) script.Step {
		defer func(current string) { s.database = current }(s.database)
		s.database = n.database
		return s.scoped(n.database, sqlerr.Must(s.newBackend(frame, n.dialect, nil).compiler.Compile(def.Body)))
	}}
}

func (n *names) nativeHost() native.Host {
	s := n.session
	return native.Host{
		State: &s.state, Txn: s.txn, Rules: n.rules(), Schema: n, TableType: n.tableType,
		Routine: func(name ast.Name) (*catalog.Module, *script.Routine) {
			module := n.module(name, catalog.Procedure)
			if module == nil {
				module = n.module(name, catalog.Function)
			}
			if module == nil {
				sqlerr.UnknownProcedure.Raise("there is no procedure or function '%s' that native code can call", name)
			}
			return module, n.routine(module)
		},
		DelayCommit: func() { s.delayCommit = true },
		WillWrite:   s.willWrite,
	}
}

// NativeObstacles returns what keeps an interpreted procedure from being compiled
// natively. It raises errors.
func (s *Session) NativeObstacles(c *catalog.Catalog, module *catalog.Module) []native.Obstacle {
	n := (&names{session: s, catalog: c}).within(module)
	return native.Obstacles(s.routines.parsed(c, module).(*ast.CreateRoutine), n.nativeHost())
}

// scoped runs an interpreted body in a database, and afterwards takes back its
// settings and temporary tables.
func (s *Session) scoped(database string, body script.Step) script.Step {
	return func() script.Flow {
		outerDatabase, settings, identityInsert, level := s.database, s.settings, s.identityInsert, s.txn.Settings.Level
		defer func() {
			s.dropTemporaries(s.state.Depth)
			s.database, s.identityInsert = outerDatabase, identityInsert
			if s.settings != settings {
				s.settings = settings
				s.applySettings()
				if s.depth > 0 {
					s.txn.Settings.Level = level
				}
			}
		}()
		s.database = database
		return body()
	}
}

// CheckModule compiles a module against a catalog that already holds it, and returns
// the objects that it must be bound to. def is its statement, or nil to parse it anew.
func (s *Session) CheckModule(staged *catalog.Catalog, module *catalog.Module, def ast.Statement) (boundTo []catalog.ID, err error) {
	defer sqlerr.Catch(&err)
	n := (&names{session: s, catalog: staged}).within(module)
	if def == nil {
		def = s.routines.parsed(staged, module)
	}
	switch def := def.(type) {
	case *ast.CreateTableType:
		n.tableType(ast.Name{Schema: module.Schema, Object: module.Name})
	case *ast.CreateView:
		n.viewShape(module)
	case *ast.CreateRoutine:
		n.compileRoutine(def, func(id catalog.ID) {
			if id != module.ID && !slices.Contains(boundTo, id) {
				boundTo = append(boundTo, id)
			}
		}).Prepare()
	}
	return boundTo, nil
}

// Describe returns a module's defining statement and, for a routine, its signature.
// It raises errors.
func (s *Session) Describe(c *catalog.Catalog, module *catalog.Module) (def ast.Statement, signature *script.Signature) {
	if module.Kind == catalog.Procedure || module.Kind == catalog.Function {
		signature = &(&names{session: s, catalog: c}).routine(module).Signature
	}
	return s.routines.parsed(c, module), signature
}
