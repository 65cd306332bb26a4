package plan

import (
	"slices"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/value"
)

const (
	// FewestRows is assumed of every table, because plans are cached and tables grow.
	FewestRows = 1000
	// maxKeyCombinations bounds how many keys the IN lists on several columns of one
	// index may multiply to.
	maxKeyCombinations = 10_000
)

// accessCosts are the relative costs of reaching rows through an index.
type accessCosts struct{ seek, row float64 }

func costsOf(def *catalog.Table, index int) accessCosts {
	switch {
	case def.IsHash(index):
		return accessCosts{seek: 1, row: 1}
	case def.Container == catalog.Memory:
		return accessCosts{seek: 3, row: 1}
	case index == 0:
		return accessCosts{seek: 60, row: 10}
	}
	return accessCosts{seek: 60, row: 70} // each entry leads to a look-up by primary key
}

// bestScan chooses how to read a table. Whatever the conditions read from other
// tables is known before the scan starts.
func bestScan(leaf *joinLeaf, conditions []*Expr, wish goal) candidate {
	table := leaf.table
	restrictions := restrictionsOn(table, conditions)
	var best candidate
	fewest := float64(max(leaf.statistics.Rows, FewestRows))
	for index := range table.Def.Indexes {
		usable := restrictions
		if slices.Contains(table.barred, index) {
			if index != 0 {
				continue
			}
			usable = nil // the whole table is always there to be read
		}
		c := planScan(leaf, index, conditions, usable, wish.order)
		fewest = min(fewest, c.rows)
		if best.node == nil || wish.price(c) < wish.price(best) {
			best = c
		}
	}
	best.rows = fewest
	return best
}

// restriction is a condition in a form that an index on one column can decide.
type restriction struct {
	condition *Expr
	ordinal   int
	// One of these is set.
	match     *KeyMatch
	low, high *Bound
	prefix    *Expr
}

var mirrored = [...]ast.CompareOp{
	ast.Equal: ast.Equal, ast.NotEqual: ast.NotEqual, ast.Less: ast.Greater, ast.LessOrEqual: ast.GreaterOrEqual,
	ast.Greater: ast.Less, ast.GreaterOrEqual: ast.LessOrEqual, ast.NotDistinct: ast.NotDistinct,
}

func restrictionsOn(table *Table, conditions []*Expr) []restriction {
	var found []restriction
	for _, e := range conditions {
		if r, ok := restrictionOf(table, e); ok {
			r.condition = e
			found = append(found, r)
		}
	}
	return found
}

func restrictionOf(table *Table, e *Expr) (restriction, bool) {
	if e.volatile || len(e.Args) == 0 {
		return restriction{}, false
	}
	subject, others, op := e.Args[0], e.Args[1:], e.Compare
	if e.Op == OpCompare && !readsTableRow(subject, table) {
		subject, others, op = e.Args[1], e.Args[:1], mirrored[op]
	}
	column := subject.unconverted().Column
	if subject.unconverted().Op != OpColumn || column.Table != table ||
		slices.ContainsFunc(others, func(other *Expr) bool { return readsTableRow(other, table) }) {
		return restriction{}, false
	}
	r := restriction{ordinal: column.Ordinal}
	switch {
	case e.likePrefix != nil && subject.Op == OpColumn:
		r.prefix = e.likePrefix
		return r, true
	case e.Op == OpIsNull && subject.Op == OpColumn:
		r.match = &KeyMatch{Probes: []Probe{{Value: constant(column.Type, value.Null)}}, MatchNull: true}
		return r, true
	case e.Op != OpIn && (e.Op != OpCompare || op == ast.NotEqual):
		return r, false
	}

	narrow, monotonic := builtin.Narrow(subject.Type, column.Type)
	if !monotonic {
		return r, false
	}
	probes := make([]Probe, len(others))
	for i, other := range others {
		probes[i] = Probe{Value: other, Narrow: narrow}
		if raw := other.unconverted(); raw.Type == column.Type && column.Type.IsInteger() && subject.Type.IsInteger() {
			probes[i] = Probe{Value: raw}
		}
	}
	switch {
	case e.Op == OpIn || op == ast.Equal || op == ast.NotDistinct:
		r.match = &KeyMatch{Probes: probes, MatchNull: op == ast.NotDistinct}
	case op == ast.Greater || op == ast.GreaterOrEqual:
		r.low = &Bound{probes[0], op == ast.GreaterOrEqual}
	default:
		r.high = &Bound{probes[0], op == ast.LessOrEqual}
	}
	return r, true
}

func readsTableRow(e *Expr, table *Table) (reads bool) {
	e.eachColumn(func(c *Column) { reads = reads || c.Table == table })
	return reads
}

func planScan(leaf *joinLeaf, index int, conditions []*Expr, restrictions []restriction, order []SortKey) candidate {
	table, def := leaf.table, leaf.table.Def
	keys := def.Indexes[index].Columns
	scan := &Scan{Table: table, Index: index}
	var decided []*Expr
	seeks := 1
	for _, key := range keys {
		r := narrowestMatch(restrictions, key.Column)
		if r == nil || seeks > 1 && len(r.match.Probes) > 1 && seeks*len(r.match.Probes) > maxKeyCombinations {
			break
		}
		scan.Equal, decided = append(scan.Equal, *r.match), append(decided, r.condition)
		seeks *= len(r.match.Probes)
	}
	switch {
	case scan.WholeKey():
	case def.IsHash(index):
		scan.Equal, decided, seeks = nil, nil, 1
	default:
		decided = append(decided, scan.bound(restrictions, keys[len(scan.Equal)].Column)...)
	}

	read := float64(max(leaf.statistics.Rows, FewestRows)) * selectivity(decided)
	if perKey, fixed := leaf.statistics.RowsPerKey, len(scan.Equal); perKey != nil && perKey[index] != nil && fixed > 0 {
		read = float64(seeks) * perKey[index][fixed-1] * selectivity(decided[fixed:])
	}
	read = max(read, float64(seeks))
	if scan.Prefix != nil {
		read *= equalShare
	}
	if scan.WholeKey() && def.Indexes[index].Unique {
		read = float64(seeks)
	} else {
		read++ // so that a unique index wins a tie
	}
	rest := slices.DeleteFunc(slices.Clone(conditions), func(e *Expr) bool { return slices.Contains(decided, e) })
	scan.Filter = allOf(rest)
	costs := costsOf(def, index)
	return candidate{
		node: scan, rows: max(read*selectivity(rest), equalShare), cost: float64(seeks)*costs.seek + read*costs.row,
		ordered: order != nil && scan.takeOrder(order),
	}
}

func narrowestMatch(restrictions []restriction, ordinal int) (best *restriction) {
	for i, r := range restrictions {
		if r.ordinal == ordinal && r.match != nil && (best == nil || len(r.match.Probes) < len(best.match.Probes)) {
			best = &restrictions[i]
		}
	}
	return best
}

// bound limits the scan to a range of one column, and returns the conditions that
// this decides.
func (s *Scan) bound(restrictions []restriction, ordinal int) (decided []*Expr) {
	for _, r := range restrictions {
		switch {
		case r.ordinal != ordinal:
		case r.low != nil && s.Low == nil:
			s.Low, decided = r.low, append(decided, r.condition)
		case r.high != nil && s.High == nil:
			s.High, decided = r.high, append(decided, r.condition)
		case r.prefix != nil:
			s.Prefix = r.prefix
		}
	}
	if decided != nil {
		s.Prefix = nil
	}
	return decided
}

// takeOrder sets the scan's direction to yield the given order, if one does.
func (s *Scan) takeOrder(order []SortKey) bool {
	keys := s.Table.Def.Indexes[s.Index].Columns
	// fixed reports whether the i-th key column is the same in every row found.
	fixed := func(i int) bool { return i < len(s.Equal) && len(s.Equal[i].Probes) == 1 }
	next, directed, backward := 0, false, false
	for _, want := range order {
		if want.Expr.Op != OpColumn || want.Expr.Column.Table != s.Table {
			return false
		}
		at := slices.IndexFunc(keys, func(key value.KeyColumn) bool { return key.Column == want.Expr.Column.Ordinal })
		if s.SingleRow() || at >= 0 && (fixed(at) || at < next) {
			continue
		}
		for fixed(next) {
			next++
		}
		// A hash index is looked up in key order, so with its whole key it has one too.
		if at != next || s.Table.Def.IsHash(s.Index) && !s.WholeKey() {
			return false
		}
		opposite := want.Descending != keys[at].Descending
		if directed && opposite != backward {
			return false
		}
		next, directed, backward = next+1, true, opposite
	}
	s.Backward = backward
	return true
}
