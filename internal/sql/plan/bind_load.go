package plan

import (
	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/value"
)

// defaultNulls makes the named columns take their defaults in place of NULL.
func (b *binder) defaultNulls(insert *Insert, names []string) {
	def := insert.Target.Def
	for _, name := range names {
		ordinal := columnOrdinal(def, name)
		if def.Columns[ordinal].Default == nil {
			continue
		}
		orDefault := &builtin.Operator{Name: "or default", Result: def.Columns[ordinal].Type, Build: func(_ *builtin.Env, args []builtin.Expr) builtin.Expr {
			return func() value.Value {
				if given := args[0](); !given.IsNull() {
					return given
				}
				return args[1]()
			}
		}}
		insert.Values[ordinal] = call(OpCall, orDefault, insert.Values[ordinal], b.bindDefault(def, ordinal))
	}
}
