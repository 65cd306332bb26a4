package ast

import "reflect"

// References returns the tables, views, procedures and functions that a statement
// names, at any depth, in order and with repeats. Common tables and table variables
// are among them, since only the binder can tell those apart.
func References(stmt Statement) []Name {
	var names []Name
	// Reflection spares every kind of node a method that only this would use.
	var walk func(v reflect.Value)
	walk = func(v reflect.Value) {
		switch v.Kind() {
		case reflect.Interface:
			walk(v.Elem())
		case reflect.Slice:
			for i := range v.Len() {
				walk(v.Index(i))
			}
		case reflect.Struct:
			for i := range v.NumField() {
				walk(v.Field(i))
			}
		case reflect.Pointer:
			if v.IsNil() {
				return
			}
			switch node := v.Interface().(type) {
			case *Literal:
				return
			case *TableRef:
				names = append(names, node.Name)
			case *Truncate:
				names = append(names, node.Table)
			case *Execute:
				names = append(names, node.Procedure)
			case *UserCall:
				names = append(names, node.Function)
			}
			walk(v.Elem())
		}
	}
	walk(reflect.ValueOf(stmt))
	return names
}
