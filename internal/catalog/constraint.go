package catalog

// Check is a CHECK constraint.
type Check struct {
	Name      string `json:"name"`
	Condition Source `json:"condition"`
}

// ForeignKey is a FOREIGN KEY constraint. It knows its parent by name, because a dump
// may create the child first.
type ForeignKey struct {
	Name          string     `json:"name"`
	Columns       []int      `json:"columns"`
	Parent        ObjectName `json:"parent"`
	ParentColumns []string   `json:"parentColumns"`
	OnDelete      Action     `json:"onDelete,omitempty"`
	OnUpdate      Action     `json:"onUpdate,omitempty"`
}

// Action is what happens to a row whose parent is deleted or changes its key.
type Action uint8

// The actions. Catalogs store these numbers.
const (
	NoAction   Action = 0
	Cascade    Action = 1
	SetNull    Action = 2
	SetDefault Action = 3
)

func (a Action) String() string {
	return [...]string{"NO ACTION", "CASCADE", "SET NULL", "SET DEFAULT"}[a]
}

// Is reports whether two names are of the same object.
func (n ObjectName) Is(other ObjectName) bool { return n.folded() == other.folded() }

// Reference is a foreign key with the table that has it.
type Reference struct {
	Child *Table
	Key   *ForeignKey
}

// ReferencesTo returns the foreign keys whose parent has the given name.
func (c *Catalog) ReferencesTo(parent ObjectName) []Reference {
	c.indexReferences.Do(func() {
		c.references = map[ObjectName][]Reference{}
		for _, t := range c.Tables() {
			for i := range t.ForeignKeys {
				name := t.ForeignKeys[i].Parent.folded()
				c.references[name] = append(c.references[name], Reference{t, &t.ForeignKeys[i]})
			}
		}
	})
	return c.references[parent.folded()]
}
