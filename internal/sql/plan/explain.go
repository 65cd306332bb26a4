package plan

import (
	"fmt"
	"slices"
	"strings"

	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/value"
)

// Step is one line of EXPLAIN. Fields that do not apply are empty.
type Step struct {
	// Node is nil for the statement itself, and for the line that introduces a subquery.
	Node Node
	// Depth is the number of operators above this one.
	Depth                           int
	Operator                        string
	Table, Container, Index, Detail string
}

type description struct {
	Step
	inputs []Node
	// exprs are searched for subqueries.
	exprs []*Expr
}

// Explain lists the plan's operators, each before its inputs.
func (p *Plan) Explain() []Step { return appendSteps(nil, p.Root.describe(), 0) }

func appendSteps(steps []Step, d description, depth int) []Step {
	d.Depth = depth
	steps = append(steps, d.Step)
	for _, input := range d.inputs {
		if input != nil {
			below := input.describe()
			below.Node = input
			steps = appendSteps(steps, below, depth+1)
		}
	}
	var visit func(exprs []*Expr)
	visit = func(exprs []*Expr) {
		for _, e := range exprs {
			if e == nil {
				continue
			}
			if q := e.Subquery; q != nil {
				when := "once"
				if q.Outer != nil {
					when = "for each row"
				}
				steps = appendSteps(steps, describe("subquery", when, []*Expr{q.Output}, q.Node), depth+1)
			}
			visit(e.Args)
		}
	}
	visit(d.exprs)
	return steps
}

func describe(operator, detail string, exprs []*Expr, inputs ...Node) description {
	return description{Step{Operator: operator, Detail: detail}, inputs, exprs}
}

func (d description) on(t *Table) description {
	d.Table, d.Container = t.Def.Name, t.Def.Container.String()
	if t.Private != nil {
		d.Container = "temporary"
	}
	return d
}

func (s *Scan) describe() description {
	def := s.Table.Def
	index := &def.Indexes[s.Index]
	column := func(i int) string { return def.Columns[index.Columns[i].Column].Name }
	var terms []string
	exprs := []*Expr{s.Filter}
	for i, match := range s.Equal {
		var probes []*Expr
		for _, probe := range match.Probes {
			probes = append(probes, probe.Value)
		}
		format := "%s = %s"
		if len(probes) > 1 {
			format = "%s IN (%s)"
		}
		terms, exprs = append(terms, fmt.Sprintf(format, column(i), list(probes, ", "))), append(exprs, probes...)
	}
	for i, bound := range []*Bound{s.Low, s.High} {
		if bound != nil {
			op := "><"[i : i+1]
			if bound.Inclusive {
				op += "="
			}
			terms, exprs = append(terms, fmt.Sprint(column(len(s.Equal)), " ", op, " ", bound.Value)), append(exprs, bound.Value)
		}
	}
	if s.Prefix != nil {
		terms = append(terms, fmt.Sprint(column(len(s.Equal)), " starts with ", s.Prefix))
	}

	operator := "range scan"
	switch {
	case terms == nil:
		operator = "full scan"
	case def.IsHash(s.Index):
		operator = "hash lookup"
	case s.WholeKey():
		operator = "key lookup"
	}
	details := []string{strings.Join(terms, " AND ")}
	if s.Backward {
		details = append(details, "backward")
	}
	if s.Filter != nil {
		details = append(details, "filter "+s.Filter.String())
	}
	d := describe(operator, strings.TrimPrefix(strings.Join(details, "; "), "; "), exprs).on(s.Table)
	d.Index = index.Name
	return d
}

func (n *Generate) describe() description {
	d := describe("full scan", "", n.Args)
	d.Table, d.Container = n.Generator.Name, "system"
	return d
}

func (n *Values) describe() description {
	return describe("values", fmt.Sprint(len(n.Rows), " rows"), slices.Concat(n.Rows...))
}

func (n *Filter) describe() description {
	return describe("filter", n.Predicate.String(), []*Expr{n.Predicate}, n.Input)
}

func (n *Project) describe() description {
	return describe("compute", list(n.Exprs, ", "), n.Exprs, n.Input)
}

func (n *LoopJoin) describe() description {
	return describe(joinName("loop", n.KeepOuter, false), "", nil, n.Outer, n.Inner)
}

func (n *HashJoin) describe() description {
	var terms []*Expr
	for i, key := range n.ProbeKeys {
		terms = append(terms, comparison(ast.Equal, key, n.BuildKeys[i]))
	}
	if n.Condition != nil {
		terms = append(terms, n.Condition)
	}
	return describe(joinName("hash", n.KeepProbe, n.KeepBuild), list(terms, " AND "), terms, n.Probe, n.Build)
}

func joinName(method string, keepLeft, keepRight bool) string {
	switch {
	case keepRight:
		return "full " + method + " join"
	case keepLeft:
		return "left " + method + " join"
	}
	return method + " join"
}

func (n *Aggregate) describe() description {
	detail, exprs := list(n.Aggregates, ", "), slices.Clone(n.Keys)
	if n.Keys != nil {
		detail = strings.TrimSpace(detail + " by " + list(n.Keys, ", "))
	}
	for _, call := range n.Aggregates {
		exprs = append(exprs, call.Args...)
	}
	return describe("aggregate", detail, exprs, n.Input)
}

func (n *Sort) describe() description {
	return describe("sort", list(n.Keys, ", "), sortExprs(n.Keys), n.Input)
}

func (n *Distinct) describe() description {
	return describe("distinct", list(n.Keys, ", "), nil, n.Input)
}

func (n *Limit) describe() description {
	detail := "all"
	if n.Count != nil {
		detail = n.Count.String()
	}
	if n.Percent {
		detail += " percent"
	}
	if n.Offset != nil {
		detail += " after " + n.Offset.String()
	}
	return describe("limit", detail, []*Expr{n.Count, n.Offset}, n.Input)
}

func describeBranches(operator string, branches ...Branch) description {
	d := describe(operator, "", nil)
	for _, branch := range branches {
		d.inputs, d.exprs = append(d.inputs, branch.Node), append(d.exprs, branch.Exprs...)
	}
	return d
}

func (n *Append) describe() description { return describeBranches("append", n.Branches...) }

func (n *Match) describe() description {
	return describeBranches(strings.ToLower(n.Op.String()), n.Left, n.Right)
}

func (n *Recursion) describe() description {
	return describeBranches("recursion", append([]Branch{n.Anchor}, n.Steps...)...)
}

func (r *Select) describe() description { return describe("select", "", r.Exprs, r.Input) }

func (r *Scalar) describe() description {
	return describe("evaluate", r.Expr.String(), []*Expr{r.Expr})
}

func (r *Assign) describe() description {
	d := describe("assign", "", nil, r.Input)
	for _, a := range r.Assignments {
		d.exprs = append(d.exprs, a.Value)
	}
	return d
}

func (r *Insert) describe() description {
	return describe("insert", "", r.Values, r.Input).on(r.Target)
}

func (r *Delete) describe() description { return describe("delete", "", nil, r.Input).on(r.Target) }

func (r *Update) describe() description {
	var names []string
	var exprs []*Expr
	for _, set := range r.Set {
		names, exprs = append(names, set.Result.Name), append(exprs, set.Value)
	}
	return describe("update", strings.Join(names, ", "), exprs, r.Input).on(r.Target)
}

// list joins items, stopping once a reader has seen enough.
func list[T fmt.Stringer](items []T, separator string) string {
	const enough = 200
	var b strings.Builder
	for i, item := range items {
		if i > 0 {
			b.WriteString(separator)
		}
		if b.Len() > enough {
			return b.String() + "..."
		}
		b.WriteString(item.String())
	}
	return b.String()
}

func (k SortKey) String() string {
	if k.Descending {
		return k.Expr.String() + " DESC"
	}
	return k.Expr.String()
}

func (a *AggregateCall) String() string {
	if a.Distinct {
		return a.Function.Name + "(DISTINCT " + list(a.Args, ", ") + ")"
	}
	return a.Function.Name + "(" + list(a.Args, ", ") + ")"
}

func (c *Column) String() string {
	if c.Table != nil {
		return c.Table.alias + "." + c.Name
	}
	return c.Name
}

// String describes e for people. It is not SQL to be parsed.
func (e *Expr) String() string {
	const largestShown = 100
	if e.descendants > largestShown {
		return "(...)"
	}
	switch e.Op {
	case OpConstant:
		if text := value.Excerpt(value.Format(e.Type, e.Value)); e.Type.IsNumeric() || e.Value.IsNull() {
			return text
		}
		return "'" + value.Excerpt(value.Format(e.Type, e.Value)) + "'"
	case OpColumn:
		return value.Excerpt(e.Column.String())
	case OpVariable:
		return e.Variable.Name
	case OpConvert:
		return e.Args[0].String()
	case OpCompare:
		return list(e.Args, " "+e.Compare.String()+" ")
	case OpAnd:
		return list(e.Args, " AND ")
	case OpOr:
		return "(" + list(e.Args, " OR ") + ")"
	case OpNot:
		return "NOT (" + e.Args[0].String() + ")"
	case OpIsNull:
		return e.Args[0].String() + " IS NULL"
	case OpIn:
		return e.Args[0].String() + " IN (" + list(e.Args[1:], ", ") + ")"
	case OpCase:
		return "CASE(" + list(e.Args, ", ") + ")"
	case OpLet:
		return e.Args[1].String()
	case OpScalar:
		return "(subquery)"
	case OpExists:
		return "EXISTS (subquery)"
	case OpAny:
		return fmt.Sprint(e.Args[0], " ", e.Compare, " ANY (subquery)")
	}
	if name := e.Operator.Name; len(e.Args) == 2 && (len(name) == 1 || name == "like") {
		return "(" + list(e.Args, " "+name+" ") + ")"
	}
	return e.Operator.Name + "(" + list(e.Args, ", ") + ")"
}
