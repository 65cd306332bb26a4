// Package catalog holds the definitions of databases and the objects in them.
//
// A [Catalog] is an immutable snapshot, as is everything reached from it, so
// statements read it without locks and a plan is current for as long as its
// Catalog is. DDL makes the next snapshot by applying [Change] values, which are
// also what the log records. Names are compared without regard to case.
package catalog

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/hybridsql/hybridsql/internal/value"
)

// ID identifies a database, an object or a table's storage. All share one
// sequence, and no committed ID is used again.
type ID uint32

// DefaultSchema is the schema that every database has, and the one MySQL sees.
const DefaultSchema = "dbo"

const defaultSchemaID ID = 1

// MasterID is the ID of the database that SQL Server clients start in.
const MasterID ID = 1

// Database is a database's definition.
type Database struct {
	ID        ID              `json:"id"`
	Name      string          `json:"name"`
	Collation value.Collation `json:"collation"`
	// Schemas lists the schemas other than DefaultSchema.
	Schemas []Schema `json:"schemas,omitempty"`
	// MemoryFilegroup is the name that T-SQL gave the filegroup for memory tables.
	// Nothing needs one; catalog views show it.
	MemoryFilegroup string `json:"memoryFilegroup,omitempty"`

	ReadCommittedSnapshot  bool              `json:"readCommittedSnapshot,omitempty"`
	AllowSnapshotIsolation bool              `json:"allowSnapshotIsolation,omitempty"`
	ElevateToSnapshot      bool              `json:"elevateToSnapshot,omitempty"`
	DelayedDurability      DelayedDurability `json:"delayedDurability,omitempty"`
	// UnifiedIsolation is CROSS_CONTAINER_ISOLATION = UNIFIED.
	UnifiedIsolation bool `json:"unifiedIsolation,omitempty"`

	Operations
}

// Schema is a namespace within a database.
type Schema struct {
	ID   ID     `json:"id"`
	Name string `json:"name"`
}

// DelayedDurability says whether a commit may return before the log is flushed.
type DelayedDurability uint8

// The settings of DELAYED_DURABILITY. Catalogs store these numbers.
const (
	DelayDisabled DelayedDurability = 0
	DelayAllowed  DelayedDurability = 1
	DelayForced   DelayedDurability = 2
)

// SchemaNamed returns the named schema. DefaultSchema has ID 1 in every database.
func (d *Database) SchemaNamed(name string) (Schema, bool) {
	if strings.EqualFold(name, DefaultSchema) {
		return Schema{ID: defaultSchemaID, Name: DefaultSchema}, true
	}
	i := slices.IndexFunc(d.Schemas, func(s Schema) bool { return strings.EqualFold(s.Name, name) })
	if i < 0 {
		return Schema{}, false
	}
	return d.Schemas[i], true
}

// ObjectName places an object in its database.
type ObjectName struct {
	Database ID     `json:"database"`
	Schema   string `json:"schema"`
	Name     string `json:"name"`
}

func (n ObjectName) folded() ObjectName {
	return ObjectName{n.Database, strings.ToLower(n.Schema), strings.ToLower(n.Name)}
}

// ModuleKind is a kind of object that is defined by its SQL text.
type ModuleKind uint8

// The kinds of module. Catalogs store these numbers.
const (
	Procedure ModuleKind = 1
	Function  ModuleKind = 2
	View      ModuleKind = 3
	TableType ModuleKind = 4
)

// Module is an object that is stored as the statement that created it.
type Module struct {
	ObjectName
	ID     ID         `json:"id"`
	Kind   ModuleKind `json:"kind"`
	Source Source     `json:"source"`
	// Native marks natively compiled code and memory-optimized table types.
	Native bool `json:"native,omitempty"`
	// BoundTo lists the objects that a schema-bound module needs unchanged.
	BoundTo []ID  `json:"boundTo,omitempty"`
	Owner   Owner `json:"owner,omitzero"`
}

// Catalog is a snapshot of every definition on the server.
type Catalog struct {
	nextID     ID
	databases  map[ID]*Database
	tables     map[ID]*Table
	modules    map[ID]*Module
	pools      map[ID]*Pool
	logins     map[string]*Login // by folded name
	loginsByID map[ID]*Login
	// objects indexes tables and modules, which share a namespace, by folded name.
	objects map[ObjectName]ID
	// references indexes foreign keys by their parent's folded name, once it is needed.
	references      map[ObjectName][]Reference
	indexReferences sync.Once
}

// firstID leaves the lower IDs for system databases, schemas and views.
const firstID = 1000

// New returns an empty catalog.
func New() *Catalog {
	return &Catalog{
		nextID: firstID, databases: map[ID]*Database{}, tables: map[ID]*Table{},
		modules: map[ID]*Module{}, logins: map[string]*Login{}, objects: map[ObjectName]ID{}, pools: map[ID]*Pool{},
		loginsByID: map[ID]*Login{},
	}
}

// NextID returns the first of the IDs that have never been used.
func (c *Catalog) NextID() ID { return c.nextID }

// Database returns the database with the given ID, or nil.
func (c *Catalog) Database(id ID) *Database { return c.databases[id] }

// Table returns the table with the given ID, or nil.
func (c *Catalog) Table(id ID) *Table { return c.tables[id] }

// Module returns the module with the given ID, or nil.
func (c *Catalog) Module(id ID) *Module { return c.modules[id] }

// DatabaseNamed returns the named database, or nil.
func (c *Catalog) DatabaseNamed(name string) *Database {
	for _, d := range c.databases {
		if strings.EqualFold(d.Name, name) {
			return d
		}
	}
	return nil
}

// TableNamed returns the named table, or nil.
func (c *Catalog) TableNamed(name ObjectName) *Table { return c.tables[c.objects[name.folded()]] }

// ModuleNamed returns the named module, or nil.
func (c *Catalog) ModuleNamed(name ObjectName) *Module { return c.modules[c.objects[name.folded()]] }

// Databases returns every database, oldest first.
func (c *Catalog) Databases() []*Database {
	return slices.SortedFunc(maps.Values(c.databases), func(a, b *Database) int { return cmp.Compare(a.ID, b.ID) })
}

// Tables returns every table of every database, oldest first.
func (c *Catalog) Tables() []*Table {
	return slices.SortedFunc(maps.Values(c.tables), func(a, b *Table) int { return cmp.Compare(a.ID, b.ID) })
}

// Modules returns every module of every database, oldest first.
func (c *Catalog) Modules() []*Module {
	return slices.SortedFunc(maps.Values(c.modules), func(a, b *Module) int { return cmp.Compare(a.ID, b.ID) })
}
