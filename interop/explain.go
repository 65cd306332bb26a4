package interop

import (
	"strings"

	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/exec"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/sql/result"
	"github.com/hybridsql/hybridsql/internal/sql/script"
	"github.com/hybridsql/hybridsql/internal/value"
)

func (b *backend) explain(stmt *ast.Explain) script.Step {
	shape := &result.Shape{}
	add := func(t value.Type, names ...string) {
		for _, name := range names {
			shape.Columns = append(shape.Columns, result.Column{Name: name, Type: t, Nullable: true})
		}
	}
	if add(value.VarCharType(4000, value.IgnoreCaseAccent), "operator", "table", "container", "index", "detail"); stmt.Analyze {
		add(value.BigIntType, "starts", "rows", "microseconds")
	}
	p := b.planOf(stmt.Statement)
	p.explaining = true
	return func() script.Flow {
		p.replan()
		var measures map[plan.Node]*exec.Measure
		if stmt.Analyze {
			measures = b.measure(p)
		}
		var rows [][]value.Value
		for _, step := range p.plan.Explain() {
			row := make([]value.Value, len(shape.Columns))
			for i, text := range []string{strings.Repeat("  ", step.Depth) + step.Operator, step.Table, step.Container, step.Index, step.Detail} {
				row[i] = textOrNull(text)
			}
			if m := measures[step.Node]; m != nil {
				copy(row[len(row)-3:], []value.Value{value.Int(m.Starts), value.Int(m.Rows), value.Int(m.Time.Microseconds())})
			}
			rows = append(rows, row)
		}
		b.sendRows(shape, rows)
		return script.Next
	}
}

// measure runs a statement, writes and all, but discards its rows.
func (b *backend) measure(p *planned) (measures map[plan.Node]*exec.Measure) {
	s := b.session
	defer func() { s.state.Sink = &s.out }()
	s.state.Sink = discardRows{&s.out}
	s.transact(p.work, func() {
		p.prepareToRun()
		var statement *exec.Statement
		statement, measures = exec.CompileMeasured(p.plan, &s.state.Runtime)
		statement.Run()
	})
	return measures
}

type discardRows struct{ result.Sink }

func (discardRows) Columns(*result.Shape) error { return nil }
func (discardRows) Row([]value.Value) error     { return nil }
