package sysview

import (
	"slices"
	"time"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/script"
	"github.com/hybridsql/hybridsql/interop"
)

var codeModules = viewOf(modulesOf(catalog.Procedure, catalog.Function, catalog.View), func(r *row, m module) {
	r.id("object_id", m.ID).definition("definition", m).bit("is_schema_bound", m.Native).bit("uses_native_compilation", m.Native)
})

// moduleViews describe procedures, functions, views and table types.
var moduleViews = map[string]view{
	"procedures":      viewOf(modulesOf(catalog.Procedure), func(r *row, m module) { describeObject(r, m.object()) }),
	"views":           viewOf(modulesOf(catalog.View), func(r *row, m module) { describeObject(r, m.object()) }),
	"sql_modules":     codeModules,
	"all_sql_modules": codeModules,
	"table_types": viewOf(where(types, func(t namedType) bool { return t.module.def != nil }), func(r *row, t namedType) {
		describeType(r, t)
		r.id("type_table_object_id", t.module.ID).bit("is_memory_optimized", t.module.Native)
	}),
	"parameters": viewOf(parameters, func(r *row, p parameter) {
		r.id("object_id", p.module).name("name", p.Name).int("parameter_id", p.position)
		if p.Table != nil {
			r.int("system_type_id", tableTypeID).id("user_type_id", p.Table.ID).int("max_length", -1).int("precision", 0).int("scale", 0)
		} else {
			r.sizes(asTSQL(p.Type))
		}
		r.bit("is_output", p.Output).bit("has_default_value", p.Default != nil).bit("is_readonly", p.Table != nil).bit("is_nullable", !p.NotNull)
	}),
	"sql_expression_dependencies": viewOf(dependencies, func(r *row, d dependency) {
		r.id("referencing_id", d.from).bit("is_schema_bound_reference", d.bound)
		r.name("referenced_database_name", d.name.Database).onlyIf(d.name.Database != "")
		r.name("referenced_schema_name", d.name.Schema).onlyIf(d.name.Schema != "")
		r.name("referenced_entity_name", d.name.Object).id("referenced_id", d.to)
	}),
	"dm_exec_procedure_stats": everywhere(viewOf(procedureStats, func(r *row, p procedureStat) {
		r.id("database_id", p.Database).id("object_id", p.ID).name("type", "P ").name("type_desc", "SQL_STORED_PROCEDURE")
		r.count("execution_count", p.calls).count("total_elapsed_time", p.elapsed.Microseconds()).count("conflict_retries", p.retries)
	})),
}

type parameter struct {
	script.Parameter
	module   catalog.ID
	position int // from 1; a function's result is 0
}

func parameters(s *scope) (list []parameter) {
	for _, m := range modulesOf(catalog.Procedure, catalog.Function)(s) {
		_, signature := s.Session.Describe(s.catalog, m.def)
		if signature.Function {
			list = append(list, parameter{script.Parameter{Type: signature.Returns, Output: true}, m.ID, 0})
		}
		for i, p := range signature.Parameters {
			list = append(list, parameter{p, m.ID, i + 1})
		}
	}
	return list
}

type dependency struct {
	from, to catalog.ID
	name     ast.Name
	bound    bool
}

// dependencies lists the objects that modules name and that exist.
func dependencies(s *scope) (list []dependency) {
	for _, m := range where(modules, func(m module) bool { return m.readable })(s) {
		def, _ := s.Session.Describe(s.catalog, m.def)
		var seen []catalog.ID
		for _, name := range ast.References(def) {
			if to, found := s.objectNamed(m.database, name); found && !slices.Contains(seen, to.id) {
				seen, list = append(seen, to.id), append(list, dependency{m.ID, to.id, name, slices.Contains(m.BoundTo, to.id)})
			}
		}
	}
	return list
}

type procedureStat struct {
	module
	calls, retries int64
	elapsed        time.Duration
}

func procedureStats(s *scope) (list []procedureStat) {
	for _, m := range modulesOf(catalog.Procedure)(s) {
		if found, ok := s.Counters.Routines.Load(m.ID); ok {
			c := found.(*interop.RoutineCounters)
			list = append(list, procedureStat{m, c.Calls.Load(), c.Retries.Load(), time.Duration(c.Nanos.Load())})
		}
	}
	return list
}
