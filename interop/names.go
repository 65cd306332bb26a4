package interop

import (
	"cmp"
	"slices"
	"strings"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sql/define"
	"github.com/hybridsql/hybridsql/internal/sql/mysql"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/sql/tsql"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// names resolves names for one binding, against one catalog.
type names struct {
	session  *Session
	catalog  *catalog.Catalog
	database string
	dialect  value.Dialect
	markers  []*plan.Variable
	// authority is that of the code being bound, and inside is its module if that lends
	// its owner's rights to the names in it.
	authority catalog.Authority
	inside    *catalog.Module
	// explaining says that the plan will be shown, and with it what views are made of.
	explaining bool
	// guards collects a check for each name whose meaning the stamp does not cover.
	guards []func() bool
	// read lists the user variables that the statement uses.
	read  []*plan.Variable
	sizes []tableSize

	// supplied is a table that the server itself has put into a statement.
	supplied    *plan.Generator
	suppliedRef *ast.TableRef
	// keepIdentity accepts identity values, as IDENTITY_INSERT would.
	keepIdentity bool
	// uncheckedKeys turns foreign keys off. Native code always has them on.
	uncheckedKeys bool
}

func (s *Session) names(dialect value.Dialect) *names {
	return &names{session: s, catalog: s.catalog(), database: s.database, dialect: dialect, uncheckedKeys: s.settings.uncheckedKeys, authority: s.authority}
}

// within returns names as a module sees them when n calls it.
func (n *names) within(module *catalog.Module) *names {
	return &names{
		session: n.session, catalog: n.catalog, database: n.catalog.Database(module.Database).Name, dialect: module.Source.Dialect,
		authority: n.authority.Within(module), inside: module, explaining: n.explaining,
	}
}

func (n *names) rules() builtin.Rules {
	rules := builtin.Rules{Dialect: n.dialect, Collation: n.session.settings.collation, OutsideUTC: n.session.binding.outsideUTC}
	rules.RecomputesGiven = n.dialect == value.MySQL && !n.session.binding.strictMode
	if db := n.catalog.DatabaseNamed(n.database); n.dialect == value.TSQL {
		if rules.Collation = value.IgnoreCase; db != nil {
			rules.Collation = db.Collation
		}
	}
	return rules
}

// DefinitionContext returns what the session's table definitions are read under.
func (s *Session) DefinitionContext(dialect value.Dialect) define.Context {
	n := s.names(dialect)
	context := define.Context{Rules: n.rules(), Schema: n}
	if dialect == value.MySQL {
		context.Storage = s.settings.storage
	}
	return context
}

// IsSystemSchema reports whether name is sys or information_schema, which T-SQL sees
// as schemas of every database and MySQL as databases.
func IsSystemSchema(name string) bool {
	return strings.EqualFold(name, "sys") || strings.EqualFold(name, "information_schema")
}

func unknownDatabase(name string) error {
	return sqlerr.UnknownDatabase.New("there is no database '%s'", name)
}

// Resolve places a name in its database, which is current unless the name has one.
// The object need not exist.
func Resolve(c *catalog.Catalog, current string, name ast.Name) (catalog.ObjectName, error) {
	database := cmp.Or(name.Database, current)
	if database == "" {
		return catalog.ObjectName{}, sqlerr.NoDatabaseSelected.New("no database is selected for '%s'; run USE, or put a database before the name", name)
	}
	if IsSystemSchema(database) || IsSystemSchema(name.Schema) {
		return catalog.ObjectName{}, sqlerr.SystemObject.New("'%s' would be among the system views, which cannot be changed", name)
	}
	db := c.DatabaseNamed(database)
	if db == nil {
		return catalog.ObjectName{}, unknownDatabase(database)
	}
	if err := db.Unavailable(); err != nil {
		return catalog.ObjectName{}, err
	}
	schema := cmp.Or(name.Schema, catalog.DefaultSchema)
	if known, ok := db.SchemaNamed(schema); ok {
		schema = known.Name
	}
	return catalog.ObjectName{Database: db.ID, Schema: schema, Name: name.Object}, nil
}

func isVariable(name ast.Name) bool { return strings.HasPrefix(name.Object, "@") }

func (n *names) supply(generator *plan.Generator) *ast.TableRef {
	n.supplied, n.suppliedRef = generator, &ast.TableRef{Name: ast.Name{Object: generator.Name}}
	return n.suppliedRef
}

func (n *names) Relation(ref *ast.TableRef) (plan.Relation, error) {
	name := ref.Name
	switch {
	case ref == n.suppliedRef:
		return plan.Relation{Generator: n.supplied}, nil
	case ref.Implied: // a stored table, even if its name begins with @ or #
		return n.storedRelation(name)
	case n.dialect == value.TSQL && isVariable(name):
		return plan.Relation{}, sqlerr.UnknownTableVariable.New("table variable %s is not declared", name.Object)
	case n.dialect == value.TSQL && isTemporary(name):
		return n.temporary(name)
	}
	if schema, database := n.systemSchema(name); schema != "" {
		view := n.session.options.Host.SystemView(database, schema, name.Object, n.dialect, n.authority)
		if view == nil {
			return plan.Relation{}, sqlerr.UnknownTable.New("there is no system view '%s.%s'", schema, name.Object)
		}
		return plan.Relation{Database: cmp.Or(name.Database, database), Schema: schema, Generator: view}, nil
	}
	relation, err := n.storedRelation(name)
	if relation.Generator != nil {
		return relation, err
	}
	// Only someone with a right on the name may learn whether anything has it.
	if denied := n.require(name, 0); denied != nil {
		return plan.Relation{}, denied
	}
	relation.Require = func(wanted catalog.Rights) error {
		if n.explaining && relation.View != nil {
			wanted |= catalog.ViewDefinition
		}
		return n.require(name, wanted)
	}
	return relation, err
}

// storedRelation finds a table or view, whoever asks.
func (n *names) storedRelation(name ast.Name) (plan.Relation, error) {
	place, err := Resolve(n.catalog, n.database, name)
	if err != nil {
		return plan.Relation{}, err
	}
	relation := plan.Relation{Database: n.catalog.Database(place.Database).Name, Schema: place.Schema, Table: n.catalog.TableNamed(place)}
	if relation.Table != nil && relation.Table.IsShadow() {
		relation.Table = nil
	}
	if module := n.catalog.ModuleNamed(place); module != nil && module.Kind == catalog.View {
		def := n.session.routines.parsed(n.catalog, module).(*ast.CreateView)
		inner := n.withinView(module, def)
		relation.View = &plan.View{Query: def.Query, Columns: def.Columns, Rules: inner.rules(), Schema: inner}
	} else if relation.Table == nil {
		// SQL Server's oldest views need no schema.
		if strings.HasPrefix(strings.ToLower(name.Object), "sys") && n.dialect == value.TSQL && n.authority.SeesDatabase(n.catalog, place.Database) {
			if relation.Generator = n.session.options.Host.SystemView(relation.Database, "sys", name.Object, n.dialect, n.authority); relation.Generator != nil {
				return relation, nil
			}
		}
		return relation, sqlerr.UnknownTable.New("database '%s' has no table '%s'", relation.Database, ast.Name{Schema: name.Schema, Object: name.Object})
	}
	return relation, nil
}

// systemSchema returns the system schema that name is in, if any, and the database
// that it is seen from.
func (n *names) systemSchema(name ast.Name) (schema, database string) {
	switch database = cmp.Or(name.Database, n.database); {
	case IsSystemSchema(name.Schema):
		return strings.ToLower(name.Schema), database
	case IsSystemSchema(database):
		return strings.ToLower(database), n.database
	}
	return "", ""
}

// mustTable finds a table that rows are to be inserted into.
func (n *names) mustTable(ref *ast.TableRef) *catalog.Table {
	relation := sqlerr.Must(n.Relation(ref))
	sqlerr.Check(relation.Allows(catalog.Insert))
	def := relation.Table
	if def == nil {
		sqlerr.NotUpdatable.Raise("'%s' is a view, and a table is needed here", ref.Name)
	}
	return def
}

func (n *names) TableFunction(name ast.Name) (*plan.Generator, error) {
	if name.Schema == "" || IsSystemSchema(name.Schema) {
		if generator := n.session.options.Host.SystemView(n.database, "sys", name.Object, n.dialect, n.authority); generator != nil && generator.Parameters != nil {
			return generator, nil
		}
	}
	return nil, sqlerr.UnknownTable.New("there is no table-valued function '%s'", name)
}

func (n *names) Variable(name string) (*plan.Variable, error) {
	if n.dialect == value.TSQL {
		return nil, sqlerr.UnknownVariable.New("variable %s is not declared", name)
	}
	// MySQL's user variables take the type of their latest value.
	s, variable := n.session, n.session.userVariable(name)
	t, key := variable.Type, strings.ToLower(name)
	n.read = append(n.read, variable)
	n.guards = append(n.guards, func() bool { return variable.Type == t && s.userVariables[key] == variable })
	return variable, nil
}

func (s *Session) userVariable(name string) *plan.Variable {
	key := strings.ToLower(name)
	if s.userVariables[key] == nil {
		if s.userVariables == nil {
			s.userVariables = map[string]*plan.Variable{}
		}
		s.userVariables[key] = &plan.Variable{Name: name}
	}
	return s.userVariables[key]
}

// widened returns the type in which a user variable holds values of type t.
func widened(t value.Type) value.Type {
	switch t.Class() {
	case value.ClassInt:
		return value.BigIntType
	case value.ClassDecimal:
		return value.DecimalType(value.MaxPrecision, int(t.Scale))
	case value.ClassText:
		return value.VarCharType(value.Unlimited, t.Collation)
	}
	return t
}

func (s *Session) setUserVariable(name string, t value.Type, v value.Value) {
	variable := s.userVariable(name)
	variable.Type, variable.Value = widened(t), v.Clone()
}

// Assigned lets a variable change type only while it is NULL and the statement has not
// read it, since a plan's types are fixed.
func (n *names) Assigned(name string, t value.Type) (*plan.Variable, error) {
	variable := n.session.userVariable(name)
	switch t = widened(t); {
	case t == variable.Type || t.Kind == value.KindNull:
	case variable.Value.IsNull() && !slices.Contains(n.read, variable):
		variable.Type = t
	case t.Kind == value.KindBigInt && (variable.Type.Class() == value.ClassDecimal || variable.Type.Class() == value.ClassFloat):
	default:
		return nil, sqlerr.Unsupported.New("inside a statement, %s cannot change from %s to %s; first SET it to a value of the new type", name, variable.Type, t)
	}
	return n.Variable(name)
}

func (n *names) Parameter(position int) (*plan.Variable, error) {
	if position >= len(n.markers) {
		return nil, sqlerr.Syntax.New("a ? marker can only stand for a parameter of a prepared statement")
	}
	marker := n.markers[position]
	if marker.Type.Class() == value.ClassText {
		marker.Type.Collation = n.rules().Collation
	}
	return marker, nil
}

func (n *names) UserFunction(name ast.Name, args []builtin.Arg) (*builtin.Operator, error) {
	if err := n.require(name, catalog.Execute); err != nil {
		return nil, err
	}
	module := n.module(name, catalog.Function)
	if module == nil {
		return nil, sqlerr.UnknownFunction.New("there is no function '%s'", name)
	}
	return n.routine(module).Operator(n.rules(), args)
}

// module returns the named module if it is of the given kind, and otherwise nil.
func (n *names) module(name ast.Name, kind catalog.ModuleKind) *catalog.Module {
	place, err := Resolve(n.catalog, n.database, name)
	if module := n.catalog.ModuleNamed(place); err == nil && module != nil && module.Kind == kind {
		return module
	}
	return nil
}

func (n *names) ParseExpr(text catalog.Source) (ast.Expr, error) {
	if text.Dialect == value.MySQL {
		return mysql.ParseExpr(text.Text)
	}
	return tsql.ParseExpr(text.Text)
}

func (n *names) ForeignKeys(def *catalog.Table) ([]catalog.ForeignKey, []catalog.Reference) {
	if n.uncheckedKeys {
		return nil, nil
	}
	return def.ForeignKeys, n.catalog.ReferencesTo(def.ObjectName)
}

func (n *names) RefTo(name catalog.ObjectName) (*ast.TableRef, bool) {
	if n.catalog.TableNamed(name) == nil {
		return nil, false
	}
	return &ast.TableRef{Name: ast.Name{Database: n.catalog.Database(name.Database).Name, Schema: name.Schema, Object: name.Name}, Implied: true}, true
}

// ChecksForeignKeys is MySQL's foreign_key_checks.
func (s *Session) ChecksForeignKeys() bool { return !s.settings.uncheckedKeys }

func (n *names) AcceptsIdentity(def *catalog.Table) bool {
	s := n.session
	accepts := func() bool { return s.identityInsert != nil && *s.identityInsert == def.ObjectName }
	accepted := accepts()
	n.guards = append(n.guards, func() bool { return accepts() == accepted })
	return accepted || n.keepIdentity
}
