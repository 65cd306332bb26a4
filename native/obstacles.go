package native

import (
	"slices"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sql/script"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// Obstacle is an error that compiling a procedure natively would give.
type Obstacle struct {
	Line    int
	Message string
	// DiskTable is set if moving that table would remove the obstacle.
	DiskTable catalog.ID
}

// Obstacles compiles an interpreted procedure as the body of an ATOMIC block, going on
// after each error.
func Obstacles(def *ast.CreateRoutine, host Host) []Obstacle {
	s := &survey{backend: &backend{names: &names{Host: host, Schema: host.Schema, bind: func(catalog.ID) {}}, level: access.Snapshot}}
	s.frame, s.onDisk = &script.Frame{Line: def.Line}, func(table *catalog.Table, err error) { s.note(err, table.ID) }
	s.attempt(func() {
		routine := &script.Routine{Signature: script.NewSignature(def, host.Rules.Collation, s.TableType), State: host.State, Native: true}
		routine.Compile = func(frame *script.Frame) script.Step {
			s.frame, s.compiler = frame, &script.Compiler{State: host.State, Frame: frame, Backend: s}
			return sqlerr.Must(s.compiler.Compile(def.Body))
		}
		routine.Prepare()
	})
	return s.found
}

// survey is a backend that notes errors in place of raising them. What it compiles never runs.
type survey struct {
	*backend
	found []Obstacle
}

func (s *survey) note(err error, table catalog.ID) {
	if o := (Obstacle{s.frame.Line, sqlerr.From(err).Message, table}); !slices.Contains(s.found, o) {
		s.found = append(s.found, o)
	}
}

func (s *survey) attempt(compile func()) {
	if _, err := script.Try(func() script.Flow { compile(); return script.Next }); err != nil {
		s.note(err, 0)
	}
}

func (s *survey) Statement(stmt ast.Statement) script.Step {
	s.attempt(func() { s.backend.Statement(stmt) })
	return nil
}

func (s *survey) Expr(bind script.Binder) builtin.Expr {
	s.attempt(func() { s.backend.Expr(bind) })
	return nil
}
