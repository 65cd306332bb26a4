package exec

import (
	"time"

	"github.com/hybridsql/hybridsql/internal/sql/plan"
)

// Measure is what one operator did, with its inputs, for EXPLAIN ANALYZE.
type Measure struct {
	Starts, Rows int64
	Time         time.Duration
}

// CompileMeasured is Compile for a statement that measures each of its operators.
func CompileMeasured(p *plan.Plan, rt *Runtime) (*Statement, map[plan.Node]*Measure) {
	measures := map[plan.Node]*Measure{}
	return compile(p, rt, measures), measures
}

func (c *compiler) operator(node plan.Node) (operator, registers) {
	op, regs := c.bareOperator(node)
	if c.measures == nil {
		return op, regs
	}
	if c.measures[node] == nil {
		c.measures[node] = &Measure{}
	}
	return measured{op, c.measures[node]}, regs
}

type measured struct {
	operator
	*Measure
}

func (m measured) open() {
	began := time.Now()
	m.operator.open()
	m.Starts++
	m.Time += time.Since(began)
}

func (m measured) next() bool {
	began := time.Now()
	found := m.operator.next()
	if m.Time += time.Since(began); found {
		m.Rows++
	}
	return found
}

// unmeasured returns the operator itself, whether or not it is being measured.
func unmeasured(op operator) operator {
	if m, ok := op.(measured); ok {
		return m.operator
	}
	return op
}
