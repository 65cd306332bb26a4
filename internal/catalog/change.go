package catalog

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
)

// Change is one edit to the catalog. Exactly one field is set. A Put adds a
// definition or replaces the one with the same ID.
type Change struct {
	PutDatabase *Database `json:"putDatabase,omitempty"`
	PutTable    *Table    `json:"putTable,omitempty"` // sealed
	PutModule   *Module   `json:"putModule,omitempty"`
	PutLogin    *Login    `json:"putLogin,omitempty"`
	PutPool     *Pool     `json:"putPool,omitempty"`
	// Drop removes a table, a module, a pool, a login, or a database with everything in it.
	// The rights on what is dropped go with it.
	Drop ID `json:"drop,omitempty"`
	// ReserveBelow marks every lower ID as used.
	ReserveBelow ID `json:"reserveBelow,omitempty"`
}

// Apply returns the catalog that results from changes. The caller has checked
// that they make sense.
func (c *Catalog) Apply(changes []Change) *Catalog {
	next := &Catalog{
		nextID: c.nextID, databases: maps.Clone(c.databases), tables: maps.Clone(c.tables),
		modules: maps.Clone(c.modules), logins: maps.Clone(c.logins), objects: maps.Clone(c.objects), pools: maps.Clone(c.pools),
		loginsByID: maps.Clone(c.loginsByID),
	}
	for _, change := range changes {
		next.apply(change)
	}
	if slices.ContainsFunc(changes, func(c Change) bool { return c.Drop != 0 || c.PutDatabase != nil }) {
		next.forgetDropped()
	}
	return next
}

func (c *Catalog) apply(change Change) {
	c.nextID = max(c.nextID, change.ReserveBelow)
	if d := change.PutDatabase; d != nil {
		c.databases[d.ID] = d
		c.nextID = max(c.nextID, d.ID+1)
		for _, schema := range d.Schemas {
			c.nextID = max(c.nextID, schema.ID+1)
		}
	}
	if t := change.PutTable; t != nil {
		c.dropObject(t.ID)
		c.tables[t.ID], c.objects[t.folded()] = t, t.ID
		c.nextID = max(c.nextID, t.ID+1, t.StorageID+1)
	}
	if m := change.PutModule; m != nil {
		c.dropObject(m.ID)
		c.modules[m.ID], c.objects[m.folded()] = m, m.ID
		c.nextID = max(c.nextID, m.ID+1)
	}
	if l := change.PutLogin; l != nil {
		c.putLogin(l)
	}
	if p := change.PutPool; p != nil {
		c.pools[p.ID], c.nextID = p, max(c.nextID, p.ID+1)
	}
	delete(c.pools, change.Drop)
	c.dropLogin(change.Drop)
	if c.databases[change.Drop] != nil {
		delete(c.databases, change.Drop)
		for name, id := range c.objects {
			if name.Database == change.Drop {
				c.dropObject(id)
			}
		}
	}
	c.dropObject(change.Drop)
}

func (c *Catalog) dropObject(id ID) {
	if t := c.tables[id]; t != nil {
		delete(c.objects, t.folded())
		delete(c.tables, id)
	}
	if m := c.modules[id]; m != nil {
		delete(c.objects, m.folded())
		delete(c.modules, id)
	}
}

// Changes returns the changes that turn an empty catalog into c.
func (c *Catalog) Changes() []Change {
	changes := []Change{{ReserveBelow: c.nextID}}
	for _, p := range c.Pools() {
		changes = append(changes, Change{PutPool: p})
	}
	for _, d := range c.Databases() {
		changes = append(changes, Change{PutDatabase: d})
	}
	for _, t := range c.Tables() {
		changes = append(changes, Change{PutTable: t})
	}
	for _, m := range c.Modules() {
		changes = append(changes, Change{PutModule: m})
	}
	for _, l := range c.Logins() {
		changes = append(changes, Change{PutLogin: l})
	}
	return changes
}

// EncodeChanges returns changes as the JSON that the log stores.
func EncodeChanges(changes []Change) ([]byte, error) { return json.Marshal(changes) }

// DecodeChanges is the inverse of EncodeChanges. It refuses fields that it does
// not know: they come from a newer release, and dropping them would lose meaning.
func DecodeChanges(data []byte) ([]Change, error) {
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	var changes []Change
	if err := decoder.Decode(&changes); err != nil {
		return nil, fmt.Errorf("reading a catalog change: %w", err)
	}
	for _, change := range changes {
		if t := change.PutTable; t != nil {
			if !t.wellFormed() {
				return nil, fmt.Errorf("reading a catalog change: table %q is malformed", t.Name)
			}
			t.Seal()
		}
	}
	return changes, nil
}
