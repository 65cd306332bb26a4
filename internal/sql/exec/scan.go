package exec

import (
	"bytes"
	"slices"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// probe is a value to seek in one column of an index.
type probe struct {
	value   builtin.Expr
	narrow  func(value.Value) (value.Value, int)
	encoder *value.KeyEncoder
}

func (c *compiler) probe(p plan.Probe, encoder *value.KeyEncoder) probe {
	return probe{c.expr(p.Value), p.Narrow, encoder}
}

// get returns the probe's value in the column's type, and the sign of the change
// that this made.
func (p *probe) get() (value.Value, int) {
	v := p.value()
	if p.narrow == nil || v.IsNull() {
		return v, 0
	}
	return p.narrow(v)
}

// reader is what both kinds of scan do with a row that the index yields.
type reader struct {
	table  *tableState
	index  int
	filter builtin.Expr
}

func (r *reader) accept(row access.Row) bool {
	r.table.row = row
	if r.filter == nil || r.filter().IsTrue() {
		return true
	}
	r.table.handle.Skip()
	return false
}

func (c *compiler) scan(node *plan.Scan) operator {
	def := node.Table.Def
	index := &def.Indexes[node.Index]
	r := reader{table: c.table(node.Table), index: node.Index, filter: c.expr(node.Filter)}
	if node.SingleRow() {
		point := &pointLookup{reader: r}
		if point.find = findInt32(&point.reader, node); point.find != nil {
			return point
		}
		point.find = point.findAnyKey
		for i, match := range node.Equal {
			point.probes = append(point.probes, c.probe(match.Probes[0], index.Key.Part(i)))
		}
		return point
	}

	s := &rangeScan{reader: r, rt: c.rt, backward: node.Backward, wholeKey: node.WholeKey()}
	s.unique = s.wholeKey && index.Unique
	for i, match := range node.Equal {
		column := keyColumn{matchNull: match.MatchNull && def.Columns[index.Columns[i].Column].Nullable}
		for _, p := range match.Probes {
			column.probes = append(column.probes, c.probe(p, index.Key.Part(i)))
		}
		s.equal, s.unique = append(s.equal, column), s.unique && !column.matchNull
	}
	if node.Low != nil || node.High != nil || node.Prefix != nil {
		s.ranged, s.textPrefix = index.Key.Part(len(node.Equal)), c.expr(node.Prefix)
		s.first, s.last = c.rangeEnd(node.Low, s.ranged, +1), c.rangeEnd(node.High, s.ranged, -1)
		if s.ranged.Descending() {
			s.first, s.last = s.last, s.first
		}
	}
	return s
}

// pointLookup seeks one key of a unique index.
type pointLookup struct {
	reader
	// find makes the row current, and reports whether there is one.
	find   func() bool
	probes []probe
	key    []byte
	done   bool
}

func (p *pointLookup) open() { p.done = false }

func (p *pointLookup) next() bool {
	if p.done {
		return false
	}
	p.done = true
	return p.find()
}

func (p *pointLookup) findAnyKey() bool {
	key := p.key[:0]
	for i := range p.probes {
		v, moved := p.probes[i].get()
		if v.IsNull() || moved != 0 {
			return false
		}
		key = p.probes[i].encoder.Append(key, v)
	}
	if cap(key) != cap(p.key) {
		p.key = key
	}
	row, err := p.table.handle.Get(p.index, key)
	sqlerr.Check(err)
	return row.Data != nil && p.accept(row)
}

// rangeScan reads, for each combination of values of the index's leading columns,
// one range of the next column.
type rangeScan struct {
	reader
	rt                         *Runtime
	backward, wholeKey, unique bool
	equal                      []keyColumn
	// ranged encodes the column that first, last or textPrefix restrict, or is nil.
	ranged      *value.KeyEncoder
	first, last rangeEnd
	textPrefix  builtin.Expr

	// prefixes are the encoded combinations, in the order to visit them.
	prefixes, spare [][]byte
	arena           value.Arena
	at              int
	reading         bool
	low, high       []byte
}

type keyColumn struct {
	probes    []probe
	matchNull bool
}

// rangeEnd is one end of the range, in the order of keys rather than values.
type rangeEnd struct {
	probe
	inclusive bool
	// inward is the sign of a change in value that moves into the range.
	inward int

	// suffix follows a prefix to make the end's key, and open says that keys which
	// start with that are outside the range.
	suffix []byte
	open   bool
}

func (c *compiler) rangeEnd(bound *plan.Bound, encoder *value.KeyEncoder, inward int) rangeEnd {
	if bound == nil {
		return rangeEnd{probe: probe{encoder: encoder}}
	}
	return rangeEnd{probe: c.probe(bound.Probe, encoder), inclusive: bound.Inclusive, inward: inward}
}

// evaluate encodes the end. It reports false if the end is NULL, which no row meets.
func (e *rangeEnd) evaluate() bool {
	if e.value == nil {
		e.suffix = e.encoder.AppendNotNull(e.suffix[:0])
		return true
	}
	v, moved := e.get()
	if v.IsNull() {
		return false
	}
	e.suffix, e.open = e.encoder.Append(e.suffix[:0], v), moved*e.inward < 0 || moved == 0 && !e.inclusive
	return true
}

func (s *rangeScan) open() {
	s.at, s.reading, s.prefixes = 0, false, s.prefixes[:0]
	switch {
	case s.textPrefix != nil:
		s.first.suffix = s.ranged.AppendTextPrefix(s.first.suffix[:0], s.textPrefix().Text())
		s.last.suffix = s.first.suffix
	case s.ranged != nil && (!s.first.evaluate() || !s.last.evaluate()):
		return
	}
	s.arena.Reset()
	s.prefixes = append(s.prefixes, nil)
	for i := range s.equal {
		s.extendPrefixes(&s.equal[i])
	}
	if len(s.prefixes) > 1 {
		slices.SortFunc(s.prefixes, bytes.Compare)
		s.prefixes = slices.CompactFunc(s.prefixes, bytes.Equal)
		if s.backward {
			slices.Reverse(s.prefixes)
		}
	}
}

func (s *rangeScan) extendPrefixes(column *keyColumn) {
	longer := s.spare[:0]
	for i := range column.probes {
		p := &column.probes[i]
		v, moved := p.get()
		if moved != 0 || v.IsNull() && !column.matchNull {
			continue
		}
		for _, prefix := range s.prefixes {
			s.low = p.encoder.Append(append(s.low[:0], prefix...), v)
			longer = append(longer, s.arena.Copy(s.low))
		}
	}
	s.prefixes, s.spare = longer, s.prefixes
}

func (s *rangeScan) next() bool {
	for {
		s.rt.CheckInterrupt()
		if s.reading {
			row := sqlerr.Must(s.table.handle.Next())
			if s.reading = row.Data != nil; s.reading && s.accept(row) {
				return true
			}
			continue
		}
		if s.at == len(s.prefixes) {
			return false
		}
		prefix := s.prefixes[s.at]
		s.at++
		if !s.unique {
			s.reading = s.seek(prefix)
		} else if row := sqlerr.Must(s.table.handle.Get(s.index, prefix)); row.Data != nil && s.accept(row) {
			return true
		}
	}
}

// seek starts reading the range under one prefix, unless that range is empty.
func (s *rangeScan) seek(prefix []byte) bool {
	if s.wholeKey {
		s.table.handle.Lookup(s.index, prefix)
		return true
	}
	s.low = append(append(s.low[:0], prefix...), s.first.suffix...)
	s.high = append(append(s.high[:0], prefix...), s.last.suffix...)
	if s.first.open {
		if s.low = value.PrefixEnd(s.low); len(s.low) == 0 {
			return false
		}
	}
	if !s.last.open {
		s.high = value.PrefixEnd(s.high)
	}
	if len(s.high) > 0 && bytes.Compare(s.low, s.high) >= 0 {
		return false
	}
	s.table.handle.Scan(s.index, s.low, s.high, s.backward)
	return true
}
