package engine

import (
	"slices"
	"strings"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/script"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/interop"
)

func (d *ddl) grant(stmt *ast.Grant) {
	on := d.securable(stmt)
	var rights catalog.Rights
	for _, permission := range stmt.Permissions {
		applicable := permission.Rights & d.catalog().Applicable(on)
		if applicable == 0 && permission.Rights != 0 {
			sqlerr.BadGrant.Raise("%s is not a right that can be held on '%s'", permission.Name, stmt.On)
		}
		if stmt.Revoke && strings.HasPrefix(permission.Name, "CONNECT") {
			sqlerr.Unsupported.Raise("REVOKE %s is not supported; use DROP USER, or ALTER LOGIN ... DISABLE", permission.Name)
		}
		rights |= applicable
	}
	for _, name := range stmt.Grantees {
		login := d.grantee(name, d.catalog().NameOf(on).Database)
		switch held := login.Granted(on); {
		case login.ID == catalog.BuiltInLogin && !stmt.Revoke:
			continue
		case !stmt.Revoke:
			login.SetGranted(on, held|rights)
		case stmt.Level == ast.Everywhere:
			refuseBuiltIn(login, "deprived of rights")
			login.Grants, login.Users, login.Sysadmin = nil, nil, false
		default:
			if refuseBuiltIn(login, "deprived of rights"); held == 0 && rights != 0 && d.dialect == value.MySQL {
				sqlerr.NoSuchGrant.Raise("login '%s' was granted nothing at that level; see SHOW GRANTS", login.Name)
			}
			login.SetGranted(on, held&^rights)
		}
		d.apply(catalog.Change{PutLogin: login})
	}
}

func (d *ddl) securable(stmt *ast.Grant) catalog.Securable {
	switch stmt.Level {
	case ast.OnDatabase:
		return catalog.Securable{ID: d.anyDatabase(stmt.On.Database).ID}
	case ast.OnSchema:
		db := d.database("")
		schema, exists := db.SchemaNamed(stmt.On.Schema)
		if !exists {
			sqlerr.UnknownSchema.Raise("database '%s' has no schema '%s'", db.Name, stmt.On.Schema)
		}
		return catalog.Securable{ID: db.ID, Schema: schema.ID}
	case ast.OnObject:
		id := d.catalog().IDOf(d.resolve(stmt.On))
		if id == 0 {
			sqlerr.UnknownTable.Raise("there is no object '%s' to hold rights on", stmt.On)
		}
		return catalog.Securable{ID: id}
	}
	return catalog.Securable{}
}

// grantee returns a copy of the login that a name means. In T-SQL, a database's users
// come first.
func (d *ddl) grantee(name string, database catalog.ID) *catalog.Login {
	if user := d.catalog().UserNamed(database, name); user != nil && d.dialect == value.TSQL {
		return user.Clone()
	}
	return d.mustLogin(name).Clone()
}

func (d *ddl) createUser(stmt *ast.CreateUser) {
	checkPrincipalName(stmt.Name)
	c, db, login := d.catalog(), d.database(""), d.mustLogin(stmt.Login).Clone()
	refuseBuiltIn(login, "any user but dbo")
	if user, ok := login.Users[db.ID]; ok {
		sqlerr.UserExists.Raise("login '%s' is already user '%s' of database '%s'", login.Name, user, db.Name)
	}
	if other := c.UserNamed(db.ID, stmt.Name); other != nil && other.ID != login.ID && c.IsUserOf(other, db.ID) {
		sqlerr.UserExists.Raise("database '%s' already has a user '%s'", db.Name, stmt.Name)
	}
	login.Users[db.ID] = stmt.Name
	d.apply(catalog.Change{PutLogin: login})
}

// dropUser takes away all that a login has in the current database.
func (d *ddl) dropUser(stmt *ast.DropUser) {
	c, db := d.catalog(), d.database("")
	login := c.UserNamed(db.ID, stmt.Name)
	if login == nil || !c.IsUserOf(login, db.ID) {
		if !stmt.IfExists {
			sqlerr.UnknownLogin.Raise("database '%s' has no user '%s'", db.Name, stmt.Name)
		}
		return
	}
	login = login.Clone()
	delete(login.Users, db.ID)
	login.Grants = slices.DeleteFunc(login.Grants, func(g catalog.Grant) bool { return c.NameOf(g.Securable).Database == db.ID })
	d.apply(catalog.Change{PutLogin: login})
}

// databaseRoles are SQL Server's fixed roles, as the rights that they are short for.
var databaseRoles = map[string]catalog.Rights{
	"db_owner":      catalog.DatabaseRights,
	"db_ddladmin":   catalog.DefiningRights | catalog.References,
	"db_datareader": catalog.Select,
	"db_datawriter": catalog.Insert | catalog.Update | catalog.Delete,
}

func (d *ddl) setMember(stmt *ast.RoleMember) {
	role := strings.ToLower(stmt.Role)
	grant := func(level ast.GrantLevel, rights catalog.Rights) {
		d.grant(&ast.Grant{Revoke: stmt.Drop, Level: level, Permissions: []ast.Permission{{Name: role, Rights: rights}}, Grantees: []string{stmt.Member}})
	}
	switch {
	case stmt.Server && role == "sysadmin":
		login := d.mustLogin(stmt.Member).Clone()
		if login.Sysadmin = !stmt.Drop; stmt.Drop {
			refuseBuiltIn(login, "deprived of rights")
		}
		d.apply(catalog.Change{PutLogin: login})
	case stmt.Server && role == "dbcreator":
		grant(ast.OnServer, catalog.CreateDatabase)
	case !stmt.Server && databaseRoles[role] != 0:
		grant(ast.OnDatabase, databaseRoles[role])
	default:
		sqlerr.Unsupported.Raise("the role '%s' is not supported; the server has sysadmin and dbcreator, "+
			"and a database has db_owner, db_ddladmin, db_datareader and db_datawriter", stmt.Role)
	}
}

// roleProcedure returns one of the older spellings of ALTER ROLE, or nil.
func (h host) roleProcedure(name string) *interop.SystemProcedure {
	stmt := ast.RoleMember{Drop: strings.HasPrefix(name, "sp_drop")}
	parameters, role := []script.Parameter{{Name: "@rolename", Type: textParameter}, {Name: "@membername", Type: textParameter}}, 0
	switch name {
	case "sp_addrolemember", "sp_droprolemember":
	case "sp_addsrvrolemember", "sp_dropsrvrolemember":
		parameters[0].Name, parameters[1].Name, role, stmt.Server = "@loginame", "@rolename", 1, true
	default:
		return nil
	}
	return &interop.SystemProcedure{Parameters: parameters, Changes: true, Run: func(args []script.Argument) {
		stmt.Role = argument(&ast.Literal{Value: args[role].Value}, "the role")
		stmt.Member = argument(&ast.Literal{Value: args[1-role].Value}, "the member")
		h.alter(value.TSQL, func(d *ddl) { d.setMember(&stmt) })
	}}
}
