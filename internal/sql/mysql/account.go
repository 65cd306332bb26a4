package mysql

import (
	"strings"

	tidb "github.com/pingcap/tidb/pkg/parser/ast"
	"github.com/pingcap/tidb/pkg/parser/auth"
	privileges "github.com/pingcap/tidb/pkg/parser/mysql"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// accountStatement lowers a statement about logins or rights, or returns nil. Its errors
// never quote a node, which could hold a password.
func accountStatement(node tidb.StmtNode) ast.Statement {
	switch node := node.(type) {
	case *tidb.CreateUserStmt:
		refuseIf(node.IsCreateRole, "CREATE ROLE")
		refuseUserOptions(node.AuthTokenOrTLSOptions, node.ResourceOptions, node.CommentOrAttributeOption != nil || node.ResourceGroupNameOption != nil)
		return logins(ast.CreateLogin, node.IfNotExists, node.Specs, node.PasswordOrLockOptions)
	case *tidb.AlterUserStmt:
		refuseUserOptions(node.AuthTokenOrTLSOptions, node.ResourceOptions, node.CommentOrAttributeOption != nil || node.ResourceGroupNameOption != nil)
		specs := node.Specs
		if node.CurrentAuth != nil {
			specs = []*tidb.UserSpec{{AuthOpt: node.CurrentAuth}}
		}
		return logins(ast.AlterLogin, node.IfExists, specs, node.PasswordOrLockOptions)
	case *tidb.DropUserStmt:
		refuseIf(node.IsDropRole, "DROP ROLE")
		drop := &ast.Logins{Verb: ast.DropLogin, Lenient: node.IfExists}
		for _, user := range node.UserList {
			drop.Accounts = append(drop.Accounts, ast.Account{Name: loginName(user)})
		}
		return drop
	case *tidb.SetPwdStmt:
		return &ast.Logins{Verb: ast.AlterLogin, Accounts: []ast.Account{{Name: loginName(node.User), Password: &node.Password}}}
	case *tidb.GrantStmt:
		refuseIf(node.WithGrant, "WITH GRANT OPTION")
		refuseUserOptions(node.AuthTokenOrTLSOptions, nil, false)
		return grant(node.Privs, node.Level, node.Users)
	case *tidb.RevokeStmt:
		isTotal := len(node.Privs) == 2 && node.Privs[0].Priv == privileges.AllPriv && node.Privs[1].Priv == privileges.GrantPriv
		if !isTotal {
			revoke := grant(node.Privs, node.Level, node.Users)
			revoke.Revoke = true
			return revoke
		}
		revoke := grant(node.Privs[:1], node.Level, node.Users)
		if revoke.Revoke = true; revoke.Level == ast.OnServer {
			revoke.Level = ast.Everywhere
		}
		return revoke
	case *tidb.GrantRoleStmt, *tidb.RevokeRoleStmt:
		refuse("granting or revoking a role")
	case *tidb.FlushStmt:
		if node.Tp == tidb.FlushPrivileges {
			return &ast.FlushPrivileges{}
		}
	}
	return nil
}

func refuseUserOptions(tls []*tidb.AuthTokenOrTLSOption, limits []*tidb.ResourceOption, others bool) {
	refuseIf(len(tls) > 1 || len(tls) == 1 && tls[0].Type != tidb.TlsNone, "REQUIRE, for one login,")
	refuseIf(len(limits) > 0, "a resource limit for one login")
	refuseIf(others, "a login's COMMENT, ATTRIBUTE or RESOURCE GROUP")
}

// loginName returns "" for the session's own login.
func loginName(user *auth.UserIdentity) string {
	switch {
	case user == nil || user.CurrentUser:
		return ""
	case user.Username == "":
		refuse("an anonymous user")
	case user.Hostname != "%":
		sqlerr.Unsupported.Raise("the host '%s' is not supported: a login is the same from every host, so write '%s'@'%%'",
			value.Excerpt(user.Hostname), value.Excerpt(user.Username))
	}
	return user.Username
}

func logins(verb ast.LoginVerb, lenient bool, specs []*tidb.UserSpec, options []*tidb.PasswordOrLockOption) *ast.Logins {
	stmt := &ast.Logins{Verb: verb, Lenient: lenient}
	for _, spec := range specs {
		account := ast.Account{Name: loginName(spec.User)}
		if given := spec.AuthOpt; given != nil {
			refuseIf(given.ByHashString, "giving a password as its hash")
			account.Password, account.Plugin = &given.AuthString, ast.Plugin(strings.ToLower(given.AuthPlugin))
			refuseIf(account.Plugin != "" && account.Plugin != ast.NativePassword && account.Plugin != ast.CachingSHA2Password,
				"a plugin other than caching_sha2_password and mysql_native_password")
		}
		stmt.Accounts = append(stmt.Accounts, account)
	}
	for _, option := range options {
		switch option.Type {
		case tidb.Lock, tidb.Unlock:
			stmt.Disable, stmt.Enable = option.Type == tidb.Lock, option.Type == tidb.Unlock
		case tidb.PasswordExpireNever, tidb.PasswordExpireDefault: // as every password is
		default:
			refuseNode("option", option)
		}
	}
	return stmt
}

var rights = map[privileges.PrivilegeType]catalog.Rights{
	privileges.AllPriv: catalog.ServerRights, privileges.UsagePriv: 0,
	privileges.SelectPriv: catalog.Select, privileges.InsertPriv: catalog.Insert, privileges.UpdatePriv: catalog.Update,
	privileges.DeletePriv: catalog.Delete, privileges.ExecutePriv: catalog.Execute, privileges.ReferencesPriv: catalog.References,
	privileges.CreatePriv: catalog.Create, privileges.CreateViewPriv: catalog.CreateView, privileges.CreateRoutinePriv: catalog.CreateRoutine,
	privileges.AlterPriv: catalog.Alter, privileges.AlterRoutinePriv: catalog.AlterRoutine, privileges.IndexPriv: catalog.AlterIndex,
	privileges.DropPriv: catalog.Drop, privileges.ShowViewPriv: catalog.ViewDefinition, privileges.LockTablesPriv: catalog.LockTables,
}

func grant(list []*tidb.PrivElem, level *tidb.GrantLevel, users []*tidb.UserSpec) *ast.Grant {
	levels := map[tidb.GrantLevelType]ast.GrantLevel{
		tidb.GrantLevelGlobal: ast.OnServer, tidb.GrantLevelDB: ast.OnDatabase, tidb.GrantLevelTable: ast.OnObject,
	}
	stmt := &ast.Grant{Level: levels[level.Level], On: ast.Name{Database: level.DBName, Object: level.TableName}}
	for _, item := range list {
		refuseIf(len(item.Cols) > 0, "a right on some columns")
		granted, known := rights[item.Priv]
		if !known {
			refuseNode("right", item)
		}
		stmt.Permissions = append(stmt.Permissions, ast.Permission{Name: restore(item), Rights: granted})
	}
	for _, user := range users {
		refuseIf(user.AuthOpt != nil, "IDENTIFIED in GRANT or REVOKE, rather than in CREATE USER,")
		stmt.Grantees = append(stmt.Grantees, loginName(user.User))
	}
	return stmt
}

func showGrants(node *tidb.ShowStmt) ast.Statement {
	refuseIf(len(node.Roles) > 0, "SHOW GRANTS ... USING")
	return &ast.Show{Kind: ast.ShowGrants, Login: loginName(node.User)}
}

// withoutVia respells MariaDB's IDENTIFIED VIA plugin USING PASSWORD('text'), which TiDB's
// grammar lacks, as IDENTIFIED WITH plugin BY 'text'.
func withoutVia(sql string) string {
	var parts []string
	var places []int // of the significant parts
	for piece, significant := range pieces(sql) {
		if significant {
			places = append(places, len(parts))
		}
		parts = append(parts, piece)
	}
	is := func(i int, word string) bool { return i < len(places) && strings.EqualFold(parts[places[i]], word) }
	for i := range places {
		if !is(i, "IDENTIFIED") || !is(i+1, "VIA") && !is(i+1, "WITH") {
			continue
		}
		parts[places[i+1]] = "WITH"
		if !is(i+3, "USING") && !is(i+3, "AS") {
			continue
		}
		if parts[places[i+3]] = "AS"; is(i+4, "PASSWORD") && is(i+5, "(") {
			end := i + 6
			for end < len(places) && strings.ContainsAny(parts[places[end]][:1], `'"`) {
				end++
			}
			if is(end, ")") {
				parts[places[i+3]], parts[places[i+4]], parts[places[i+5]], parts[places[end]] = "BY", " ", " ", " "
			}
		}
	}
	return strings.Join(parts, "")
}
