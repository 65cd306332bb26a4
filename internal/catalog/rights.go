package catalog

import "strings"

// Rights is a set of things that a login may do.
type Rights uint32

// The rights. Catalogs store these numbers.
const (
	Select Rights = 1 << iota
	Insert
	Update
	Delete
	Execute
	References
	Create
	CreateView
	CreateRoutine
	Alter
	AlterRoutine
	AlterIndex
	Drop
	ViewDefinition
	LockTables
	CreateDatabase
)

// The rights that mean something on each kind of securable.
const (
	TableRights    = Select | Insert | Update | Delete | References | Alter | AlterIndex | Drop | ViewDefinition
	RoutineRights  = Execute | AlterRoutine | ViewDefinition
	DatabaseRights = TableRights | RoutineRights | Create | CreateView | CreateRoutine | LockTables
	ServerRights   = DatabaseRights | CreateDatabase
)

// DefiningRights are those to create, change and drop objects.
const DefiningRights = Create | CreateView | CreateRoutine | Alter | AlterRoutine | AlterIndex | Drop

var rightNames = []string{
	"SELECT", "INSERT", "UPDATE", "DELETE", "EXECUTE", "REFERENCES", "CREATE", "CREATE VIEW", "CREATE ROUTINE",
	"ALTER", "ALTER ROUTINE", "INDEX", "DROP", "SHOW VIEW", "LOCK TABLES", "CREATE DATABASE",
}

// Has reports whether r includes all of wanted.
func (r Rights) Has(wanted Rights) bool { return r&wanted == wanted }

// Names lists the rights as MySQL spells them.
func (r Rights) Names() (names []string) {
	for i, name := range rightNames {
		if r.Has(1 << i) {
			names = append(names, name)
		}
	}
	return names
}

func (r Rights) String() string { return strings.Join(r.Names(), ", ") }

// Securable is what rights are held on. The zero Securable is the server.
type Securable struct {
	// ID is a database's, a table's or a module's. Since an ID lasts for life and is never
	// used again, rights follow an object, and never pass to another of the same name.
	ID ID `json:"id,omitempty"`
	// Schema, if set, narrows a database to one of its schemas.
	Schema ID `json:"schema,omitempty"`
}

// Grant is rights on a securable, and on everything in it.
type Grant struct {
	Securable
	Rights Rights `json:"rights"`
}

// Applicable returns the rights that can be held on a securable, which are none if it
// does not exist.
func (c *Catalog) Applicable(on Securable) Rights {
	switch db, module := c.databases[on.ID], c.modules[on.ID]; {
	case on.ID == 0:
		return ServerRights
	case db != nil && (on.Schema == 0 || db.SchemaName(on.Schema) != ""):
		return DatabaseRights
	case c.tables[on.ID] != nil, module != nil && module.Kind == View:
		return TableRights
	case module != nil:
		return RoutineRights
	}
	return 0
}

// NameOf returns where a securable is. The parts below its own level are empty.
func (c *Catalog) NameOf(on Securable) ObjectName {
	if table := c.tables[on.ID]; table != nil {
		return table.ObjectName
	}
	if module := c.modules[on.ID]; module != nil {
		return module.ObjectName
	}
	if db := c.databases[on.ID]; db != nil {
		return ObjectName{Database: db.ID, Schema: db.SchemaName(on.Schema)}
	}
	return ObjectName{}
}

// IDOf returns the ID of the named table or module, or 0.
func (c *Catalog) IDOf(name ObjectName) ID { return c.objects[name.folded()] }

// SchemaName returns the name of the schema with the given ID, or "".
func (d *Database) SchemaName(id ID) string {
	if id == defaultSchemaID {
		return DefaultSchema
	}
	for _, schema := range d.Schemas {
		if schema.ID == id {
			return schema.Name
		}
	}
	return ""
}
