package scratch

import (
	"bytes"

	"github.com/tidwall/btree"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/value"
)

// cursor implements access.Table. Rows stay valid for as long as they are held,
// and as on disk, the table must not be written during a scan.
type cursor struct {
	table      **Table
	index      *index
	iterator   btree.IterG[string]
	low, high  []byte
	descending bool
	started    bool
	key        []byte
}

func rowOf(row string) access.Row {
	if row == "" {
		return access.Row{}
	}
	return access.Row{Data: bytesOf(row)}
}

func (c *cursor) Get(index int, key []byte) (access.Row, error) {
	return rowOf((*c.table).indexes[index].find(key)), nil
}

func (c *cursor) Lookup(index int, key []byte) {
	c.Scan(index, key, value.PrefixEnd(bytes.Clone(key)), false)
}

func (c *cursor) Scan(index int, low, high []byte, descending bool) {
	c.index, c.low, c.high, c.descending, c.started = (*c.table).indexes[index], low, high, descending, false
	c.iterator.Init(c.index.rows, false)
}

func (c *cursor) Next() (access.Row, error) {
	if !c.advance() {
		return access.Row{}, nil
	}
	row := c.iterator.Item()
	if len(c.low) > 0 || len(c.high) > 0 {
		key := c.index.keyOf(&c.key, row)
		if bytes.Compare(key, c.low) < 0 || len(c.high) > 0 && bytes.Compare(key, c.high) >= 0 {
			return access.Row{}, nil
		}
	}
	return rowOf(row), nil
}

func (c *cursor) advance() bool {
	switch started := c.started; {
	case started && c.descending:
		return c.iterator.Prev()
	case started:
		return c.iterator.Next()
	}
	if c.started = true; !c.descending {
		c.index.sought = c.low
		return c.iterator.Seek("")
	}
	if c.index.sought = c.high; len(c.high) > 0 && c.iterator.Seek("") {
		return c.iterator.Prev()
	}
	return c.iterator.Last()
}

func (c *cursor) Skip() {}

func (c *cursor) Insert(data []byte) error {
	t := *c.table
	for i, x := range t.indexes {
		def := &t.Def.Indexes[i]
		if !def.Unique || def.NullsDistinct && def.Key.HasNull(data) {
			continue
		}
		if c.key = def.Key.AppendRowKey(c.key[:0], data); x.find(c.key) != "" {
			return t.Def.DuplicateKeyError(i, data)
		}
	}
	row := string(data)
	t.link(row)
	t.journal.note(undo{table: t, row: row, inserted: true})
	return nil
}

func (c *cursor) Delete(old access.Row) error {
	t := *c.table
	c.key = t.Def.Indexes[0].Key.AppendRowKey(c.key[:0], old.Data)
	row := t.indexes[0].find(c.key)
	t.unlink(row)
	t.journal.note(undo{table: t, row: row})
	return nil
}

func (c *cursor) Update(old access.Row, row []byte) error {
	if err := c.Delete(old); err != nil {
		return err
	}
	return c.Insert(row)
}
