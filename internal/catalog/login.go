package catalog

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"
)

// Login is an account on the server.
type Login struct {
	// ID is BuiltInLogin for the account that every server has.
	ID   ID     `json:"id,omitempty"`
	Name string `json:"name"`
	Credentials
	Disabled bool `json:"disabled,omitempty"`
	// Sysadmin makes a login the equal of the built-in one.
	Sysadmin bool `json:"sysadmin,omitempty"`
	// DefaultDatabase is where SQL Server clients start, if it can be used.
	DefaultDatabase string  `json:"defaultDatabase,omitempty"`
	Grants          []Grant `json:"grants,omitempty"`
	// Users holds the names that T-SQL's CREATE USER has given the login, by database.
	Users map[ID]string `json:"users,omitempty"`
}

// The IDs that no CREATE gives to a login.
const (
	BuiltInLogin ID = 0
	NoLogin      ID = math.MaxUint32
)

// Owner is the login that a module takes its rights from. The zero Owner is the built-in one.
type Owner struct {
	ID ID `json:"id"`
	// Name is for a restore, since another server numbers its logins differently.
	Name string `json:"name"`
}

// Login returns the named login, or nil.
func (c *Catalog) Login(name string) *Login { return c.logins[strings.ToLower(name)] }

// LoginWithID returns the login with the given ID, or nil.
func (c *Catalog) LoginWithID(id ID) *Login { return c.loginsByID[id] }

// Logins returns every login, oldest first.
func (c *Catalog) Logins() []*Login {
	return slices.SortedFunc(maps.Values(c.logins), func(a, b *Login) int { return cmp.Compare(a.ID, b.ID) })
}

// UserNamed returns the login that goes by a name in a database, or nil. One that
// CREATE USER has not named there goes by its own.
func (c *Catalog) UserNamed(database ID, name string) *Login {
	for _, l := range c.logins {
		if user, ok := l.Users[database]; ok && strings.EqualFold(user, name) {
			return l
		}
	}
	if l := c.Login(name); l != nil && l.Users[database] == "" {
		return l
	}
	return nil
}

// IsUserOf reports whether a login has a name in a database, or a right on it or in it.
func (c *Catalog) IsUserOf(l *Login, database ID) bool {
	return l.Users[database] != "" || slices.ContainsFunc(l.Grants, func(g Grant) bool { return c.NameOf(g.Securable).Database == database })
}

// IsAdministrator reports whether the login may do everything.
func (l *Login) IsAdministrator() bool { return l.ID == BuiltInLogin || l.Sysadmin }

// AsOwner returns the login as its modules record it.
func (l *Login) AsOwner() Owner {
	if l.ID == BuiltInLogin {
		return Owner{}
	}
	return Owner{l.ID, l.Name}
}

// UserName returns what T-SQL calls the login in a database.
func (l *Login) UserName(database ID) string {
	if l.IsAdministrator() {
		return DefaultSchema
	}
	return cmp.Or(l.Users[database], l.Name)
}

// Clone returns a copy of l to edit.
func (l *Login) Clone() *Login {
	clone := *l
	clone.Grants, clone.Users = slices.Clone(l.Grants), map[ID]string{}
	maps.Copy(clone.Users, l.Users)
	return &clone
}

// Granted returns the rights that were granted on the securable itself.
func (l *Login) Granted(on Securable) Rights {
	for _, g := range l.Grants {
		if g.Securable == on {
			return g.Rights
		}
	}
	return 0
}

// SetGranted replaces the rights on a securable.
func (l *Login) SetGranted(on Securable, rights Rights) {
	if l.Grants = slices.DeleteFunc(l.Grants, func(g Grant) bool { return g.Securable == on }); rights != 0 {
		l.Grants = append(l.Grants, Grant{on, rights})
	}
}

// HandOver returns the changes that give one database the users of another, and the
// rights that are held on it as a whole or on its default schema.
func (c *Catalog) HandOver(from, to ID) (changes []Change) {
	for _, l := range c.Logins() {
		if !c.IsUserOf(l, from) {
			continue
		}
		heir := l.Clone()
		for _, schema := range []ID{0, defaultSchemaID} {
			heir.SetGranted(Securable{to, schema}, l.Granted(Securable{from, schema}))
		}
		if user, ok := l.Users[from]; ok {
			heir.Users[to] = user
		}
		changes = append(changes, Change{PutLogin: heir})
	}
	return changes
}

func (c *Catalog) putLogin(l *Login) {
	c.logins[strings.ToLower(l.Name)], c.loginsByID[l.ID] = l, l
	c.nextID = max(c.nextID, l.ID+1)
}

func (c *Catalog) dropLogin(id ID) {
	if l := c.loginsByID[id]; l != nil && id != BuiltInLogin {
		delete(c.logins, strings.ToLower(l.Name))
		delete(c.loginsByID, id)
	}
}

// forgetDropped takes from every login what it held on things that are gone.
func (c *Catalog) forgetDropped() {
	for _, l := range c.logins {
		kept := l.Clone()
		kept.Grants = slices.DeleteFunc(kept.Grants, func(g Grant) bool { return c.Applicable(g.Securable) == 0 })
		maps.DeleteFunc(kept.Users, func(database ID, _ string) bool { return c.databases[database] == nil })
		if len(kept.Grants) != len(l.Grants) || len(kept.Users) != len(l.Users) {
			c.putLogin(kept)
		}
	}
}
