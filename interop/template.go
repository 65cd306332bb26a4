package interop

import (
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/fingerprint"
	"github.com/hybridsql/hybridsql/internal/value"
)

// batchByTemplate returns the batch that MySQL text shares with others that differ only in
// their literals, with its own filled in. It returns nil for text that must be parsed as it is.
func (s *Session) batchByTemplate(sql source) *batch {
	t := &s.template
	if sql.Dialect != value.MySQL || len(sql.Text) > longestCached || !t.Fill(sql.Text) {
		return nil
	}
	key := string(t.Text)
	b, cached := s.templates.get(key, len(sql.Text)) // the markers keep all of it alive
	if !cached {
		// A failure is left for the text itself to report, in its own words.
		err := catch(func() { b = newBatch(source{Dialect: value.MySQL, Text: key}) })
		if err != nil || len(b.markers) != len(t.Literals) || fingerprint.HoldsPassword(key, value.MySQL) {
			b = nil
		} else {
			for _, marker := range b.markers {
				marker.StandsFor = new(ast.Literal)
			}
		}
		s.templates.put(key, len(sql.Text), b)
	}
	if b != nil {
		for i, literal := range t.Literals {
			*b.markers[i].StandsFor = literal
			b.setMarker(i, widest(literal.Type), literal.Value)
		}
	}
	return b
}

// widest returns a type that other literals of the same kind fit too.
func widest(t value.Type) value.Type {
	switch {
	case t.Class() == value.ClassText:
		return value.VarCharType(value.Unlimited, t.Collation)
	case t.Kind == value.KindDecimal:
		return value.DecimalType(fingerprint.MaxDigits, int(t.Scale))
	}
	return t
}
