package backup

import (
	"bytes"

	"github.com/hybridsql/hybridsql/internal/blockfile"
	"github.com/hybridsql/hybridsql/internal/catalog"
)

// rowWriter writes the run of a disk table.
//
// Badger forgets deletions, so a differential backup cannot list them. It lists the
// rows that stay instead, at about three bytes each.
type rowWriter struct {
	blocks  *blockfile.Writer
	lastKey []byte
}

func (w *rowWriter) addChanged(row []byte) {
	w.blocks.AddUvarint(2 * uint64(len(row)))
	w.blocks.Add(row)
}

func (w *rowWriter) addUnchanged(key []byte) {
	shared := 0
	for shared < min(len(key), len(w.lastKey)) && key[shared] == w.lastKey[shared] {
		shared++
	}
	w.blocks.AddUvarint(2*uint64(len(key)-shared) + 1)
	w.blocks.AddUvarint(uint64(shared))
	w.blocks.Add(key[shared:])
	w.lastKey = append(w.lastKey[:0], key...)
}

// rowReader reads the run of a disk table.
type rowReader struct {
	def    *catalog.Table
	blocks blockfile.Reader
	base   *rowReader // for the unchanged rows; nil in a full backup

	block        []byte
	fields       blockfile.Fields
	key, baseKey []byte
}

// readRows returns a reader of a disk table in f. base is the full backup that f
// needs, if any.
func readRows(def *catalog.Table, f, base *file) *rowReader {
	r := &rowReader{def: def, blocks: blockfile.Reader{Run: f.run(f.Disk[def.StorageID])}}
	if base != nil {
		r.base = readRows(def, base, nil)
	}
	return r
}

// next returns a row that is valid until the next call, or nil at the end.
func (r *rowReader) next() (row []byte, err error) {
	f := &r.fields
	if !f.More() {
		if r.block, err = r.blocks.Next(r.block); r.block == nil {
			return nil, err
		}
		f.Rest = r.block
	}
	tag := f.Uvarint()
	if tag%2 == 0 {
		row = f.Bytes(tag / 2)
	} else if shared := f.Uvarint(); shared <= uint64(len(r.key)) && r.base != nil {
		r.key = append(r.key[:shared], f.Bytes(tag/2)...)
		row, err = r.findInBase()
	}
	if err == nil && (len(row) == 0 || f.Err != nil) {
		err = r.blocks.Damaged(0, "a row of table '"+r.def.Name+"' is malformed, or is not in the full backup")
	}
	return row, err
}

func (r *rowReader) findInBase() ([]byte, error) {
	for {
		row, err := r.base.next()
		if row == nil {
			return nil, err
		}
		if err := r.def.CheckRow(row); err != nil {
			return nil, err
		}
		if r.baseKey = r.def.Indexes[0].Key.AppendRowKey(r.baseKey[:0], row); bytes.Equal(r.baseKey, r.key) {
			return row, err
		}
	}
}
