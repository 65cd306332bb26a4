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
	routines map[routineKey]*script.Routine
	types    map[catalog.ID]*catalog.Table
}

// routineKey has the caller in it because rights are checked when a routine is compiled.
type routineKey struct {
	module catalog.ID
	caller catalog.Authority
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
	*c = routineCache{current, trees, map[routineKey]*script.Routine{}, map[catalog.ID]*catalog.Table{}}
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
	if module == nil || !n.mayUseType(module) {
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
	key := routineKey{module.ID, n.authority}
	if cache.routines[key] == nil {
		inner := n.within(module)
		inner.explaining = false
		cache.routines[key] = inner.compileRoutine(tree, nil)
	}
	return cache.routines[key]
}

// compileRoutine compiles def in n's database. bind is as for native.Compile.
func (n *names) compileRoutine(def *ast.CreateRoutine, bind func(catalog.ID)) *script.Routine {
	s := n.session
	switch strings.ToUpper(def.ExecuteAs) {
	case "", "CALLER":
	case "OWNER", "SELF", "DBO":
		n.authority = n.chained()
	default:
		sqlerr.Unsupported.Raise("EXECUTE AS '%s' is not supported; use OWNER, and have that user create the routine", def.ExecuteAs)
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
		defer func(current string, caller catalog.Authority) { s.database, s.authority = current, caller }(s.database, s.authority)
		s.database, s.authority = n.database, n.authority
		b := s.newBackend(frame, n.dialect, nil)
		b.inside = n.inside
		return s.scoped(n.database, n.authority, sqlerr.Must(b.compiler.Compile(def.Body)))
	}}
}

func (n *names) nativeHost() native.Host {
	s := n.session
	return native.Host{
		State: &s.state, Txn: s.txn, Rules: n.rules(), Schema: n, TableType: n.tableType,
		Routine: func(name ast.Name) (*catalog.Module, *script.Routine) {
			sqlerr.Check(n.require(name, catalog.Execute))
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
	n := s.namesAs(c, catalog.Unchecked).within(module)
	return native.Obstacles(s.routines.parsed(c, module).(*ast.CreateRoutine), n.nativeHost())
}

// scoped runs an interpreted body in a database and with an authority, and afterwards takes
// back its settings and temporary tables.
func (s *Session) scoped(database string, authority catalog.Authority, body script.Step) script.Step {
	return func() script.Flow {
		outerDatabase, settings, identityInsert, level := s.database, s.settings, s.identityInsert, s.txn.Settings.Level
		caller := s.authority
		defer func() {
			s.database, s.identityInsert, s.authority = outerDatabase, identityInsert, caller
			s.dropTemporaries(s.state.Depth)
			if s.settings != settings {
				s.settings = settings
				s.applySettings()
				if s.depth > 0 {
					s.txn.Settings.Level = level
				}
			}
		}()
		s.database, s.authority = database, authority
		return body()
	}
}

// CheckModule compiles a module against a catalog that already holds it, and returns
// the objects that it must be bound to. def is the statement that is defining it, or nil
// for a module that exists, whose owner's rights then do not matter.
func (s *Session) CheckModule(staged *catalog.Catalog, module *catalog.Module, def ast.Statement) (boundTo []catalog.ID, err error) {
	defer sqlerr.Catch(&err)
	authority := catalog.AuthorityOf(module.Owner.ID)
	if def == nil {
		def, authority = s.routines.parsed(staged, module), catalog.Unchecked
	}
	n := s.namesAs(staged, authority).within(module)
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
		signature = &s.namesAs(c, catalog.Unchecked).routine(module).Signature
	}
	return s.routines.parsed(c, module), signature
}
