package engine

import (
	"cmp"
	"errors"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/define"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// loginNamed returns a login by its name or, for the built-in one, by SQL Server's.
func loginNamed(c *catalog.Catalog, name string) *catalog.Login { return c.Login(accountOf(name)) }

// loginIn takes "" for the connection's own login. It returns nil if there is none.
func (c *Conn) loginIn(snapshot *catalog.Catalog, name string) *catalog.Login {
	if name == "" {
		return snapshot.LoginWithID(c.login)
	}
	return loginNamed(snapshot, name)
}

func (d *ddl) mustLogin(name string) *catalog.Login {
	login := d.conn.loginIn(d.catalog(), name)
	if login == nil {
		sqlerr.UnknownLogin.Raise("there is no login '%s'", name)
	}
	return login
}

func (h host) changeLogins(stmt *ast.Logins, dialect value.Dialect) {
	// Hashing is slow by design, so it is done before other DDL is made to wait.
	hashed := make([]*catalog.Credentials, len(stmt.Accounts))
	for i, account := range stmt.Accounts {
		login := h.loginIn(h.engine.coordinator.Catalog(), account.Name)
		h.requireToChange(stmt, account, login, dialect)
		hashed[i] = credentialsFor(account, login)
	}
	var outdatesFile bool
	h.alter(dialect, func(d *ddl) {
		for i, account := range stmt.Accounts {
			switch exists := h.loginIn(d.catalog(), account.Name) != nil; {
			case stmt.Lenient && exists == (stmt.Verb == ast.CreateLogin):
			case stmt.Verb == ast.CreateLogin:
				d.putLogin(d.newLogin(account.Name, hashed[i] != nil), stmt, hashed[i])
			case stmt.Verb == ast.AlterLogin:
				login := d.mustLogin(account.Name).Clone()
				d.putLogin(login, stmt, hashed[i])
				outdatesFile = outdatesFile || login.ID == catalog.BuiltInLogin && hashed[i] != nil
			default:
				login := d.mustLogin(account.Name)
				refuseBuiltIn(login, "dropped")
				d.apply(catalog.Change{Drop: login.ID})
			}
		}
	})
	h.engine.endBarredConnections()
	if outdatesFile {
		if err := h.engine.config.FS.Remove(filepath.Join(h.engine.config.Dir, PasswordFile)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			h.engine.Logger().Warn("the file with the administrator's old password could not be removed", "error", err)
		}
	}
}

// requireToChange lets anyone change their own password, and nothing else.
func (h host) requireToChange(stmt *ast.Logins, account ast.Account, login *catalog.Login, dialect value.Dialect) {
	c, authority := h.engine.coordinator.Catalog(), h.Authority()
	onlyPassword := stmt.Verb == ast.AlterLogin && !stmt.Enable && !stmt.Disable && stmt.DefaultDatabase == ""
	if !onlyPassword || login == nil || !authority.Speaks(c, login.ID) {
		h.requireAdministrator("manage logins")
	}
	switch {
	case login == nil || account.Password == nil:
	case account.OldPassword != nil:
		if h.engine.Authenticate(h.Context(), "OLD_PASSWORD", login.Name, h.client.Address, *account.OldPassword) != nil {
			sqlerr.WrongPassword.Raise("OLD_PASSWORD is not the password of login '%s'", login.Name)
		}
	case dialect == value.TSQL && !authority.IsAdministrator(c):
		sqlerr.WrongPassword.Raise("to change your password, give the present one as OLD_PASSWORD")
	}
}

// credentialsFor hashes the account's password, if it has one. login is nil for a new one.
func credentialsFor(account ast.Account, login *catalog.Login) *catalog.Credentials {
	if account.Password == nil {
		return nil
	}
	if *account.Password == "" {
		sqlerr.BadPassword.Raise("a password cannot be empty")
	}
	native := account.Plugin == ast.NativePassword || account.Plugin == "" && login != nil && len(login.NativeHash) > 0
	return new(newCredentials(*account.Password, native))
}

func (d *ddl) newLogin(name string, hasPassword bool) *catalog.Login {
	if existing := d.conn.loginIn(d.catalog(), name); existing != nil {
		sqlerr.LoginExists.Raise("there is already a login '%s'", cmp.Or(name, existing.Name))
	}
	if checkPrincipalName(name); !hasPassword {
		sqlerr.BadPassword.Raise("login '%s' needs a password", name)
	}
	return &catalog.Login{ID: d.catalog().NextID(), Name: name}
}

func checkPrincipalName(name string) {
	sqlerr.Check(define.CheckName(name))
	if slices.Contains([]string{catalog.DefaultSchema, "public", "guest"}, strings.ToLower(name)) {
		sqlerr.BuiltInLogin.Raise("the name '%s' is reserved", name)
	}
}

func (d *ddl) putLogin(login *catalog.Login, stmt *ast.Logins, credentials *catalog.Credentials) {
	if credentials != nil {
		login.Credentials = *credentials
	}
	if stmt.Disable {
		refuseBuiltIn(login, "disabled")
	}
	if stmt.DefaultDatabase != "" {
		login.DefaultDatabase = d.anyDatabase(stmt.DefaultDatabase).Name
	}
	login.Disabled = stmt.Disable || login.Disabled && !stmt.Enable
	d.apply(catalog.Change{PutLogin: login})
}

func refuseBuiltIn(login *catalog.Login, action string) {
	if login.ID == catalog.BuiltInLogin {
		sqlerr.BuiltInLogin.Raise("'%s' is the built-in administrator, which cannot be %s", login.Name, action)
	}
}

// endBarredConnections ends those whose logins have been dropped or disabled.
func (e *Engine) endBarredConnections() {
	for _, c := range e.connections() {
		if login := e.coordinator.Catalog().LoginWithID(c.login); login == nil || login.Disabled {
			c.kill()
		}
	}
}
