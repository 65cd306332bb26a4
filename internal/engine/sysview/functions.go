package sysview

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/product"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sql/tsql"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/interop"
)

var (
	nameType = value.Type{Kind: value.KindVarChar, National: true, Length: 128}
	textType = value.Type{Kind: value.KindVarChar, National: true, Length: value.Unlimited}
	idType   = value.IntType
)

// function is one of T-SQL's metadata functions. It is NULL if an argument is, or if
// what it asks about does not exist.
type function struct {
	result     value.Type
	parameters []value.Type
	optional   int
	run        func(s *scope, args []value.Value) value.Value
}

func found[T any](item T, ok bool) func(func(T) value.Value) value.Value {
	return func(get func(T) value.Value) value.Value {
		if !ok {
			return value.Null
		}
		return get(item)
	}
}

func find[T any](items []T, match func(T) bool) (item T, ok bool) {
	if i := slices.IndexFunc(items, match); i >= 0 {
		return items[i], true
	}
	return item, false
}

func idValue(id catalog.ID) value.Value { return value.Int(int64(id)) }

func idOf(v value.Value) catalog.ID { return catalog.ID(v.Int()) }

var functions = map[string]function{
	"object_id": {idType, []value.Type{textType, textType}, 1, objectID},
	"object_name": {nameType, []value.Type{idType, idType}, 1, func(s *scope, args []value.Value) value.Value {
		return found(s.object(idOf(args[0])))(func(o object) value.Value { return value.Text(o.Name) })
	}},
	"object_schema_name": {nameType, []value.Type{idType, idType}, 1, func(s *scope, args []value.Value) value.Value {
		return found(s.object(idOf(args[0])))(func(o object) value.Value { return value.Text(o.Schema) })
	}},
	"object_definition": {textType, []value.Type{idType}, 0, func(s *scope, args []value.Value) value.Value {
		m := s.module(idOf(args[0]))
		return found(m, m != nil && s.Authority.SeesDefinition(s.catalog, m))(func(m *catalog.Module) value.Value { return value.Text(m.Source.Text) })
	}},
	"suser_id":              {idType, []value.Type{textType}, 1, loginID},
	"user_id":               {idType, []value.Type{textType}, 1, userID},
	"database_principal_id": {idType, []value.Type{textType}, 1, userID},
	"objectproperty":        {idType, []value.Type{idType, textType}, 0, objectProperty},
	"objectpropertyex":      {idType, []value.Type{idType, textType}, 0, objectProperty},
	"db_id": {idType, []value.Type{textType}, 1, func(s *scope, args []value.Value) value.Value {
		db := s.catalog.DatabaseNamed(textOr(args, s.database))
		return found(db, s.mayKnowDatabase(db))(func(db *catalog.Database) value.Value { return idValue(db.ID) })
	}},
	"db_name": {nameType, []value.Type{idType}, 1, func(s *scope, args []value.Value) value.Value {
		db := s.catalog.DatabaseNamed(s.database)
		if len(args) > 0 {
			db = s.catalog.Database(idOf(args[0]))
		}
		return found(db, s.mayKnowDatabase(db))(func(db *catalog.Database) value.Value { return value.Text(db.Name) })
	}},
	"schema_id": {idType, []value.Type{textType}, 1, func(s *scope, args []value.Value) value.Value {
		named := func(x schema) bool { return strings.EqualFold(x.Name, textOr(args, catalog.DefaultSchema)) }
		return found(find(schemas(s), named))(func(x schema) value.Value { return idValue(x.ID) })
	}},
	"schema_name": {nameType, []value.Type{idType}, 1, func(s *scope, args []value.Value) value.Value {
		numbered := func(x schema) bool { return len(args) == 0 || x.ID == idOf(args[0]) }
		return found(find(schemas(s), numbered))(func(x schema) value.Value { return value.Text(x.Name) })
	}},
	"type_id": {idType, []value.Type{textType}, 0, func(s *scope, args []value.Value) value.Value {
		if t, ok := tsqlTypeNamed(args[0].Text()); ok {
			return value.Int(int64(t.id))
		}
		return objectID(s, []value.Value{args[0], value.Text(moduleKinds[catalog.TableType].code)})
	}},
	"type_name": {nameType, []value.Type{idType}, 0, func(s *scope, args []value.Value) value.Value {
		numbered := func(t namedType) bool { return cmp.Or(t.module.ID, catalog.ID(t.id)) == idOf(args[0]) }
		return found(find(types(s), numbered))(func(t namedType) value.Value { return value.Text(t.name) })
	}},
	"col_name": {nameType, []value.Type{idType, idType}, 0, func(s *scope, args []value.Value) value.Value {
		t, position := s.table(idOf(args[0])), int(args[1].Int())
		return found(t, t != nil && position >= 1 && position <= len(t.VisibleColumns()))(func(t *catalog.Table) value.Value {
			return value.Text(t.Columns[position-1].Name)
		})
	}},
	"ident_current": {value.DecimalType(38, 0), []value.Type{textType}, 0, func(s *scope, args []value.Value) value.Value {
		def := s.catalog.Table(idOf(objectID(s, args)))
		return found(def, def != nil && def.IdentityColumn() >= 0)(func(def *catalog.Table) value.Value {
			t := s.tableOf(def)
			t.issued = max(t.issued, 1)
			last, _ := t.lastIdentity()
			return value.Int(last)
		})
	}},
}

func textOr(args []value.Value, otherwise string) string {
	if len(args) > 0 {
		return args[0].Text()
	}
	return otherwise
}

func (s *scope) object(id catalog.ID) (object, bool) {
	if t := s.table(id); t != nil {
		return object{t.ObjectName, s.placeOf(t.ObjectName), id, tableKind}, true
	}
	if m := s.module(id); m != nil {
		return object{m.ObjectName, s.placeOf(m.ObjectName), id, moduleKinds[m.Kind]}, true
	}
	return object{}, false
}

func (s *scope) objectNamed(database string, name ast.Name) (object, bool) {
	place, err := interop.Resolve(s.catalog, database, name)
	if t := s.catalog.TableNamed(place); err == nil && t != nil {
		return s.object(t.ID)
	}
	if m := s.catalog.ModuleNamed(place); err == nil && m != nil {
		return s.object(m.ID)
	}
	return object{}, false
}

func objectID(s *scope, args []value.Value) value.Value {
	name, err := tsql.ParseName(args[0].Text())
	if err != nil {
		return value.Null
	}
	isKind := func(kind objectKind) bool {
		return len(args) < 2 || strings.EqualFold(strings.TrimSpace(args[1].Text()), strings.TrimSpace(kind.code))
	}
	if s.Session.TemporaryTable(name.Object) != nil && isKind(tableKind) {
		return value.Int(-1) // temporary tables are in no catalog, so any number will do
	}
	o, ok := s.objectNamed(s.database, name)
	return found(o, ok && isKind(o.kind))(func(o object) value.Value { return idValue(o.id) })
}

func objectProperty(s *scope, args []value.Value) value.Value {
	t, m := s.table(idOf(args[0])), s.module(idOf(args[0]))
	if t == nil && m == nil {
		return value.Null
	}
	ofTable := func(holds func() bool) value.Value {
		return found(holds, t != nil)(func(holds func() bool) value.Value { return value.Bool(holds()) })
	}
	switch strings.ToLower(args[1].Text()) {
	case "istable", "isusertable":
		return value.Bool(t != nil)
	case "isview":
		return value.Bool(m != nil && m.Kind == catalog.View)
	case "isprocedure":
		return value.Bool(m != nil && m.Kind == catalog.Procedure)
	case "isscalarfunction":
		return value.Bool(m != nil && m.Kind == catalog.Function)
	case "execiswithnativecompilation", "isschemabound":
		return value.Bool(m != nil && m.Native)
	case "ismsshipped", "issystemtable":
		return value.Bool(false)
	case "tableismemoryoptimized":
		return ofTable(func() bool { return t.Container == catalog.Memory })
	case "tablehasidentity":
		return ofTable(func() bool { return t.IdentityColumn() >= 0 })
	case "tablehasprimarykey":
		return ofTable(func() bool { return !t.HasRowID() })
	}
	sqlerr.Unsupported.Raise("the object property '%s' is not supported", value.Excerpt(args[1].Text()))
	return value.Null
}

// property is a value that SQL Server returns as sql_variant.
type property struct {
	numeric bool
	get     func(*catalog.Database) value.Value
}

func always(numeric bool, v value.Value) property {
	return property{numeric, func(*catalog.Database) value.Value { return v }}
}

var serverProperties = map[string]property{
	"productversion":      always(false, value.Text(fmt.Sprintf("%d.0.0.0", product.TSQLMajorVersion))),
	"productmajorversion": always(false, value.Text(fmt.Sprint(product.TSQLMajorVersion))),
	"productlevel":        always(false, value.Text(product.Version)),
	"edition":             always(false, value.Text(product.Name)),
	"servername":          always(false, value.Text(product.Name)),
	"collation":           always(false, value.Text(value.IgnoreCase.TSQLName())),
	"engineedition":       always(true, value.Int(3)),
	"isxtpsupported":      always(true, value.Int(1)),
	"isclustered":         always(true, value.Int(0)),
	"ishadrenabled":       always(true, value.Int(0)),
}

var databaseProperties = map[string]property{
	"status":         always(false, value.Text("ONLINE")),
	"updateability":  always(false, value.Text("READ_WRITE")),
	"isxtpsupported": always(true, value.Int(1)),
	"collation":      {false, func(db *catalog.Database) value.Value { return value.Text(db.Collation.TSQLName()) }},
	"ismemoryoptimizedelevatetosnapshotenabled": {true, func(db *catalog.Database) value.Value { return value.Bool(db.ElevateToSnapshot) }},
}

// propertyFunction types a function by the property that its last argument names. As in
// SQL Server, an unknown property is NULL.
func propertyFunction(properties map[string]property, parameters []value.Type, args []builtin.Arg) function {
	f := function{result: nameType, parameters: parameters}
	if len(args) == len(parameters) {
		if last := args[len(args)-1]; last.Constant && last.Type.Class() == value.ClassText && properties[strings.ToLower(last.Value.Text())].numeric {
			f.result = idType
		}
	}
	f.run = func(s *scope, args []value.Value) value.Value {
		p, known := properties[strings.ToLower(args[len(args)-1].Text())]
		db := s.catalog.DatabaseNamed(args[0].Text())
		if !known || len(args) == 2 && !s.mayKnowDatabase(db) {
			return value.Null
		}
		if p.numeric && f.result != idType {
			return value.Text(value.Format(idType, p.get(db)))
		}
		return p.get(db)
	}
	return f
}

// Function returns a metadata function, or nil. It raises errors.
func (v *Viewer) Function(name string, given []builtin.Arg, rules builtin.Rules) *builtin.Operator {
	f, known := functions[name]
	switch {
	case rules.Dialect != value.TSQL:
		return nil
	case name == "serverproperty":
		f = propertyFunction(serverProperties, []value.Type{textType}, given)
	case name == "databasepropertyex":
		f = propertyFunction(databaseProperties, []value.Type{textType, textType}, given)
	case !known:
		return nil
	}
	if len(given) > len(f.parameters) || len(given) < len(f.parameters)-f.optional {
		sqlerr.ArgumentCount.Raise("%s takes %d arguments, not %d", name, len(f.parameters), len(given))
	}
	conversions := make([]*builtin.Operator, len(given))
	for i, arg := range given {
		conversions[i] = sqlerr.Must(rules.Convert(builtin.Conversion{From: arg.Type, To: f.parameters[i], Purpose: builtin.ToVariable, Target: name}))
	}
	if f.result.Class() == value.ClassText {
		f.result.Collation = rules.Collation
	}
	build := func(env *builtin.Env, exprs []builtin.Expr) builtin.Expr {
		exprs, args := slices.Clone(exprs), make([]value.Value, len(exprs))
		for i, conversion := range conversions {
			if conversion != nil {
				exprs[i] = conversion.Build(env, []builtin.Expr{exprs[i]})
			}
		}
		return func() value.Value {
			for i, e := range exprs {
				if args[i] = e(); args[i].IsNull() {
					return value.Null
				}
			}
			return f.run(&scope{Viewer: v, catalog: v.Coordinator.Catalog(), database: v.Session.Status().Database, dialect: value.TSQL}, args)
		}
	}
	// Without arguments, a function tells only of the session itself.
	looksUp := len(given) > 0 && name != "serverproperty"
	return &builtin.Operator{Name: name, Result: f.result, Stability: builtin.Stable, DependsOnRights: looksUp, Build: build}
}
