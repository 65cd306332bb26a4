package interop

import (
	"slices"
	"strings"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/scratch"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/define"
	"github.com/hybridsql/hybridsql/internal/sql/exec"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// temporary is a T-SQL #table. It lasts until the procedure that created it returns,
// or else the session ends, and it hides any of the same name from further out.
type temporary struct {
	*scratch.Table
	// depth is the nesting of its creator.
	depth int
	// dropped marks one that only a rollback could bring back.
	dropped bool
}

func isTemporary(name ast.Name) bool { return strings.HasPrefix(name.Object, "#") }

func (s *Session) findTemporary(name string) *temporary {
	for _, t := range slices.Backward(s.temporaries) {
		if !t.dropped && strings.EqualFold(t.Def.Name, name) {
			return t
		}
	}
	return nil
}

// TemporaryTable returns the definition of the session's #table, or nil.
func (s *Session) TemporaryTable(name string) *catalog.Table {
	if t := s.findTemporary(name); t != nil {
		return t.Def
	}
	return nil
}

func (n *names) temporary(name ast.Name) (plan.Relation, error) {
	s, t := n.session, n.session.findTemporary(name.Object)
	if t == nil {
		return plan.Relation{}, sqlerr.UnknownTable.New("this session has no temporary table '%s'", name.Object)
	}
	n.guards = append(n.guards, func() bool { return s.findTemporary(name.Object) == t })
	return plan.Relation{Database: "tempdb", Schema: catalog.DefaultSchema, Table: t.Def, Private: t}, nil
}

// dropTemporaries drops those created at the given depth or deeper.
func (s *Session) dropTemporaries(depth int) {
	s.temporaries = slices.DeleteFunc(s.temporaries, func(t *temporary) bool {
		if t.depth >= depth && s.depth == 0 {
			t.Clear() // plans may refer to it for a while yet
		}
		return t.depth >= depth
	})
}

func (s *Session) addTemporary(t *temporary) {
	s.temporaries = append(s.temporaries, t)
	s.journal.OnUndo(func() { t.dropped = true })
}

func (s *Session) dropTemporary(t *temporary) {
	t.dropped = true
	s.journal.OnUndo(func() { t.dropped = false })
}

// defineTemporary runs stmt if it is DDL on temporary tables, and reports whether it was.
func (b *backend) defineTemporary(stmt ast.Statement) bool {
	s := b.session
	var change func()
	switch stmt := stmt.(type) {
	case *ast.CreateTable:
		if isTemporary(stmt.Name) {
			change = func() { b.createTemporary(stmt) }
		}
	case *ast.Truncate:
		if isTemporary(stmt.Table) {
			change = func() { b.mustTemporary(stmt.Table).Truncate() }
		}
	case *ast.AlterTable:
		if isTemporary(stmt.Table) {
			change = func() { b.alterTemporary(stmt) }
		}
	case *ast.Drop:
		if stmt.Kind == ast.TableObject && slices.ContainsFunc(stmt.Names, isTemporary) {
			change = func() { b.dropTables(stmt) }
		}
	}
	if change == nil {
		return false
	}
	s.transact(work{writes: s.state.Depth == 0}, change)
	if s.depth == 0 {
		s.temporaries = slices.DeleteFunc(s.temporaries, func(t *temporary) bool {
			if t.dropped {
				t.Clear()
			}
			return t.dropped
		})
	}
	return true
}

func (b *backend) mustTemporary(name ast.Name) *temporary {
	return sqlerr.Must(b.names().temporary(name)).Private.(*temporary)
}

func (b *backend) createTemporary(stmt *ast.CreateTable) {
	s, name := b.session, stmt.Name.Object
	switch existing := s.findTemporary(name); {
	case strings.HasPrefix(name, "##"):
		sqlerr.Unsupported.Raise("global temporary tables are not supported; use a memory table with DURABILITY = SCHEMA_ONLY")
	case existing != nil && existing.depth == s.state.Depth:
		sqlerr.ObjectExists.Raise("this session already has a temporary table '%s'", name)
	}
	def := sqlerr.Must(define.Table(catalog.ObjectName{Schema: catalog.DefaultSchema, Name: name}, &stmt.TableDef, b.Context()))
	s.addTemporary(&temporary{Table: scratch.New(def, &s.journal), depth: s.state.Depth})
}

func (b *backend) dropTables(stmt *ast.Drop) {
	s := b.session
	for _, name := range stmt.Names {
		switch t := s.findTemporary(name.Object); {
		case !isTemporary(name):
			sqlerr.Unsupported.Raise("one DROP TABLE cannot name both temporary tables and others")
		case t != nil:
			s.dropTemporary(t)
		case !stmt.IfExists:
			sqlerr.DropUnknownObject.Raise("this session has no temporary table '%s' to drop", name.Object)
		}
	}
}

func (b *backend) alterTemporary(stmt *ast.AlterTable) {
	s, old, context := b.session, b.mustTemporary(stmt.Table), b.Context()
	alteration := sqlerr.Must(define.Alter(old.Def, stmt.Actions, context))
	if alteration.NewName != nil || alteration.Table.Container != old.Def.Container {
		sqlerr.Unsupported.Raise("a temporary table cannot be renamed or moved")
	}
	rebuilt := &temporary{Table: scratch.New(alteration.Table, &s.journal), depth: old.depth}
	rebuilt.ContinueIdentity(old.Table)
	fill := sqlerr.Must(plan.BuildCopy(old.Def, rebuilt.Def, alteration.Sources, context.Rules, s.names(value.TSQL)))
	fill.Tables[0].Private, fill.Tables[1].Private = old, rebuilt
	exec.Compile(fill, &s.state.Runtime).Run()
	s.dropTemporary(old)
	s.addTemporary(rebuilt)
}
