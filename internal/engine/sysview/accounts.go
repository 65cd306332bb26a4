package sysview

import (
	"cmp"
	"strings"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// accountViews list logins and their rights, under SQL Server's names. Only an
// administrator sees those of others.
var accountViews = map[string]view{
	"server_principals": viewOf(logins, describeLogin),
	"sql_logins":        viewOf(logins, describeLogin),
	"database_principals": viewOf(users, func(r *row, l login) {
		r.name("name", l.user).id("principal_id", l.principalID()).name("type", "S").name("type_desc", "SQL_USER")
		r.name("default_schema_name", catalog.DefaultSchema).name("login_name", l.Name)
	}),
	"server_permissions": viewOf(where(permissions, func(p permission) bool { return p.on.ID == 0 }), func(r *row, p permission) {
		describePermission(r, p, 100, "SERVER", 0)
	}),
	"database_permissions": viewOf(permissionsHere, func(r *row, p permission) {
		switch {
		case p.name.Name != "":
			describePermission(r, p, 1, "OBJECT_OR_COLUMN", p.on.ID)
		case p.on.Schema != 0:
			describePermission(r, p, 3, "SCHEMA", p.on.Schema)
		default:
			describePermission(r, p, 0, "DATABASE", 0)
		}
	}),
}

// privilegeViews are the same for information_schema.
var privilegeViews = map[string]view{
	"user_privileges": viewOf(where(permissions, func(p permission) bool { return p.on.ID == 0 }), func(r *row, p permission) {
		r.grantee(p).name("TABLE_CATALOG", "def").privilege(p)
	}),
	"schema_privileges": viewOf(where(permissionsHere, func(p permission) bool { return p.name.Schema == "" }), func(r *row, p permission) {
		r.grantee(p).name("TABLE_CATALOG", "def").name("TABLE_SCHEMA", p.database).privilege(p)
	}),
	"table_privileges": viewOf(where(permissionsHere, func(p permission) bool { return p.onTable }), func(r *row, p permission) {
		r.grantee(p).qualified("TABLE", p.database, p.name).privilege(p)
	}),
}

type login struct {
	catalog.Login
	// user is its name in the current database.
	user string
}

func (l login) principalID() catalog.ID { return max(l.ID, 1) }

func (s *scope) databaseID() catalog.ID {
	return cmp.Or(s.databaseIn(s.catalog), &catalog.Database{}).ID
}

func logins(s *scope) (list []login) {
	for _, l := range s.catalog.Logins() {
		if s.Authority.Speaks(s.catalog, l.ID) {
			list = append(list, login{*l, cmp.Or(l.Users[s.databaseID()], pick(l.ID == catalog.BuiltInLogin, catalog.DefaultSchema, l.Name))})
		}
	}
	return list
}

func users(s *scope) []login {
	return where(logins, func(l login) bool {
		return l.ID == catalog.BuiltInLogin || s.catalog.IsUserOf(&l.Login, s.databaseID())
	})(s)
}

func describeLogin(r *row, l login) {
	r.name("name", l.Name).id("principal_id", l.principalID()).name("type", "S").name("type_desc", "SQL_LOGIN").bit("is_disabled", l.Disabled)
	r.name("default_database_name", cmp.Or(l.DefaultDatabase, "master")).bit("is_sysadmin", l.IsAdministrator())
}

func loginID(s *scope, args []value.Value) value.Value {
	return s.principalID(logins(s), args, func(l login, name string) bool {
		return strings.EqualFold(l.Name, name) || l.ID == catalog.BuiltInLogin && strings.EqualFold(name, "sa")
	})
}

func userID(s *scope, args []value.Value) value.Value {
	return s.principalID(users(s), args, func(l login, name string) bool { return strings.EqualFold(l.user, name) })
}

// principalID finds the login that args name, or without any the acting one.
func (s *scope) principalID(among []login, args []value.Value, isNamed func(login, string) bool) value.Value {
	meant := func(l login) bool {
		return len(args) == 0 && l.ID == s.Authority.Acting() || len(args) > 0 && isNamed(l, args[0].Text())
	}
	return found(find(among, meant))(func(l login) value.Value { return idValue(l.principalID()) })
}

// permission is one right of one login.
type permission struct {
	login           login
	on              catalog.Securable
	name            catalog.ObjectName
	database, right string
	onTable         bool
}

func permissions(s *scope) (list []permission) {
	for _, l := range logins(s) {
		for _, g := range l.Grants {
			p := permission{login: l, on: g.Securable, name: s.catalog.NameOf(g.Securable), onTable: s.catalog.Applicable(g.Securable) == catalog.TableRights}
			p.database = cmp.Or(s.catalog.Database(p.name.Database), &catalog.Database{}).Name
			for _, p.right = range g.Rights.Names() {
				list = append(list, p)
			}
		}
	}
	return list
}

func permissionsHere(s *scope) []permission {
	return where(permissions, func(p permission) bool { return p.on.ID != 0 && s.covers(p.name.Database) })(s)
}

// tsqlPermissions are the rights that T-SQL spells differently.
var tsqlPermissions = map[string]string{
	"CREATE": "CREATE TABLE", "CREATE ROUTINE": "CREATE PROCEDURE", "SHOW VIEW": "VIEW DEFINITION", "CREATE DATABASE": "CREATE ANY DATABASE",
}

func describePermission(r *row, p permission, class int, description string, id catalog.ID) {
	r.int("class", class).name("class_desc", description).id("major_id", id).int("minor_id", 0)
	r.id("grantee_principal_id", p.login.principalID()).int("grantor_principal_id", 1)
	r.name("permission_name", cmp.Or(tsqlPermissions[p.right], p.right)).name("state", "G").name("state_desc", "GRANT")
}

func (r *row) grantee(p permission) *row {
	return r.name("GRANTEE", pick(r.dialect == value.MySQL, quoteText(p.login.Name)+"@'%'", p.login.user))
}

func (r *row) privilege(p permission) { r.name("PRIVILEGE_TYPE", p.right).name("IS_GRANTABLE", "NO") }

// showGrants writes the statements that would give a login its rights. A schema, which
// MySQL has no way to name, is written between its database and its object.
func (s *scope) showGrants(name string) view {
	l := s.catalog.LoginWithID(s.Authority.Acting())
	if name != "" {
		l = s.catalog.Login(pick(strings.EqualFold(name, "sa"), s.catalog.LoginWithID(catalog.BuiltInLogin).Name, name))
	}
	if l == nil || !s.Authority.Speaks(s.catalog, l.ID) {
		sqlerr.Check(s.Authority.RequireAdministrator(s.catalog, "see another login's rights"))
		sqlerr.NoSuchGrant.Raise("there is no login '%s'", name)
	}
	to := " TO " + quoteName(l.Name) + "@`%`"
	lines := []string{"GRANT " + s.rightsText(catalog.Securable{}, l.Granted(catalog.Securable{})) + " ON *.*" + to}
	if l.IsAdministrator() {
		lines[0] = "GRANT ALL PRIVILEGES ON *.*" + to + " WITH GRANT OPTION"
	}
	for _, g := range l.Grants {
		if g.ID != 0 {
			lines = append(lines, "GRANT "+s.rightsText(g.Securable, g.Rights)+" ON "+s.securableText(g.Securable)+to)
		}
	}
	return viewOf(listed(lines...), func(r *row, line string) { r.text("Grants for "+l.Name+"@%", line) })
}

func (s *scope) rightsText(on catalog.Securable, rights catalog.Rights) string {
	return pick(rights == s.catalog.Applicable(on), "ALL PRIVILEGES", cmp.Or(rights.String(), "USAGE"))
}

func (s *scope) securableText(on catalog.Securable) string {
	name := s.catalog.NameOf(on)
	text := quoteName(s.catalog.Database(name.Database).Name) + "."
	if on.Schema != 0 || name.Schema != "" && name.Schema != catalog.DefaultSchema {
		text += quoteName(name.Schema) + "."
	}
	if m := s.catalog.Module(on.ID); m != nil && m.Kind != catalog.View {
		text = pick(m.Kind == catalog.Function, "FUNCTION ", "PROCEDURE ") + text
	}
	return text + pick(name.Name == "", "*", quoteName(name.Name))
}
