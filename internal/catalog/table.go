package catalog

import (
	"slices"
	"strings"

	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// Container says where a table's rows live.
type Container uint8

// The containers. Catalogs store these numbers.
const (
	Disk   Container = 0
	Memory Container = 1
)

func (c Container) String() string { return [...]string{"disk", "memory"}[c] }

// Table is a table's definition.
//
// Indexes[0] is always a unique primary key on columns that cannot be NULL. A
// table declared without one has a hidden row id as its last column.
type Table struct {
	ObjectName
	// ID identifies the table for life, through renames and moves.
	ID ID `json:"id"`
	// StorageID identifies one set of rows in one container. It is new whenever
	// the container, layout or indexes change, and on TRUNCATE.
	StorageID ID        `json:"storage"`
	Container Container `json:"container"`
	// SchemaOnly marks a memory table whose rows are not logged.
	SchemaOnly  bool         `json:"schemaOnly,omitempty"`
	Columns     []Column     `json:"columns"`
	Indexes     []Index      `json:"indexes"`
	Checks      []Check      `json:"checks,omitempty"`
	ForeignKeys []ForeignKey `json:"foreignKeys,omitempty"`
	Comment     string       `json:"comment,omitempty"`
	// Collation is for new columns that declare none. If nil, they take the database's.
	Collation *value.Collation `json:"collation,omitempty"`

	// Layout is derived by Seal.
	Layout *value.Layout `json:"-"`
}

// Column is a column's definition.
type Column struct {
	Name     string     `json:"name"`
	Type     value.Type `json:"type"`
	Nullable bool       `json:"nullable,omitempty"`
	// Members are an ENUM's, in order.
	Members []string `json:"members,omitempty"`
	// Boolean marks MySQL's TINYINT(1), which drivers read as true or false.
	Boolean bool `json:"boolean,omitempty"`
	// Hidden marks the row id of a table declared without a primary key.
	Hidden   bool      `json:"hidden,omitempty"`
	Identity *Identity `json:"identity,omitempty"`
	Default  *Source   `json:"default,omitempty"`
	// DefaultName is the name that T-SQL gave the default as a constraint.
	DefaultName string `json:"defaultName,omitempty"`
	// Computed is the expression of a computed column, whose value is always stored.
	Computed *Source `json:"computed,omitempty"`
	// OnUpdate is MySQL's ON UPDATE expression.
	OnUpdate *Source `json:"onUpdate,omitempty"`
	Comment  string  `json:"comment,omitempty"`
}

// Identity makes a column AUTO_INCREMENT or IDENTITY. The n-th number of the
// table's sequence, counting from 1, becomes Seed + (n-1)*Step.
type Identity struct {
	Seed int64 `json:"seed"`
	Step int64 `json:"step"`
}

// Source is SQL text kept in the catalog, to be parsed again when it is needed.
type Source struct {
	Dialect value.Dialect `json:"dialect"`
	Text    string        `json:"text"`
}

// Index is an index's definition.
type Index struct {
	Name    string            `json:"name"`
	Columns []value.KeyColumn `json:"columns"`
	Unique  bool              `json:"unique,omitempty"`
	// NullsDistinct lets any number of rows share a unique key that holds a NULL,
	// as MySQL does. T-SQL allows one.
	NullsDistinct bool `json:"nullsDistinct,omitempty"`
	// Constraint marks a PRIMARY KEY or UNIQUE constraint, as opposed to an index
	// that happens to be unique.
	Constraint bool `json:"constraint,omitempty"`
	// Hash asks for a hash index. A disk table's indexes are all ordered, but it
	// remembers the wish for the day it moves to memory.
	Hash bool `json:"hash,omitempty"`
	// BucketCount is a hash index's initial size as declared, or 0.
	BucketCount int `json:"buckets,omitempty"`

	// Key is derived by Seal.
	Key *value.KeyCodec `json:"-"`
}

// Seal derives the table's row layout and key codecs, after which it must not
// change. It returns t.
func (t *Table) Seal() *Table {
	specs := make([]value.ColumnSpec, len(t.Columns))
	for i, column := range t.Columns {
		specs[i] = value.ColumnSpec{Type: column.Type, Nullable: column.Nullable}
	}
	t.Layout = value.NewLayout(specs)
	for i := range t.Indexes {
		t.Indexes[i].Key = value.NewKeyCodec(t.Layout, t.Indexes[i].Columns)
	}
	return t
}

// Clone returns a copy of t to edit and then Seal.
func (t *Table) Clone() *Table {
	clone := *t
	clone.Layout = nil
	clone.Columns = slices.Clone(t.Columns)
	clone.Indexes = slices.Clone(t.Indexes)
	for i := range clone.Indexes {
		clone.Indexes[i].Columns = slices.Clone(t.Indexes[i].Columns)
	}
	clone.Checks, clone.ForeignKeys = slices.Clone(t.Checks), slices.Clone(t.ForeignKeys)
	for i, key := range t.ForeignKeys {
		clone.ForeignKeys[i].Columns, clone.ForeignKeys[i].ParentColumns = slices.Clone(key.Columns), slices.Clone(key.ParentColumns)
	}
	return &clone
}

// ShadowName returns a name for the copy that an online move fills. No statement can
// create such a name.
func (t *Table) ShadowName() string { return shadowPrefix + t.Name }

// IsShadow reports whether t is such a copy, which users never see.
func (t *Table) IsShadow() bool { return strings.HasPrefix(t.Name, shadowPrefix) }

const shadowPrefix = "\x00"

// Durable reports whether the table's rows survive a restart.
func (t *Table) Durable() bool { return !t.SchemaOnly }

// IsHash reports whether an index is stored as a hash table, and so has no order.
func (t *Table) IsHash(index int) bool { return t.Container == Memory && t.Indexes[index].Hash }

// HasRowID reports whether the table was declared without a primary key.
func (t *Table) HasRowID() bool { return t.Columns[len(t.Columns)-1].Hidden }

// VisibleColumns returns the columns that were declared.
func (t *Table) VisibleColumns() []Column {
	if t.HasRowID() {
		return t.Columns[:len(t.Columns)-1]
	}
	return t.Columns
}

// ColumnNamed returns the position of a declared column, or -1.
func (t *Table) ColumnNamed(name string) int {
	return slices.IndexFunc(t.VisibleColumns(), func(c Column) bool { return strings.EqualFold(c.Name, name) })
}

// IndexNamed returns the position of a declared index, or -1.
func (t *Table) IndexNamed(name string) int {
	i := slices.IndexFunc(t.Indexes, func(x Index) bool { return strings.EqualFold(x.Name, name) })
	if i == 0 && t.HasRowID() {
		return -1
	}
	return i
}

// IdentityColumn returns the position of the identity column, or -1.
func (t *Table) IdentityColumn() int {
	return slices.IndexFunc(t.Columns, func(c Column) bool { return c.Identity != nil })
}

// DuplicateKeyError returns the error for a row that repeats a unique key, which
// both containers report alike.
func (t *Table) DuplicateKeyError(index int, row []byte) error {
	x := &t.Indexes[index]
	return sqlerr.DuplicateKey.New("table '%s' already has a row with the key %s in its unique index '%s'",
		t.Name, x.Key.Describe(row), x.Name)
}
