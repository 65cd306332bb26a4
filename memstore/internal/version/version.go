// Package version is the layout of a row version in slab memory, and the
// lock-free chains through which indexes link versions.
//
//	| begin | end | position | length | link per index | hash per hash index | payload |
//	    8      8       4         4            8                  4
//
// Begin and end bound the time in which the version is valid. Position is its
// place in its creator's write set, which tells the statement that made it.
// Only begin, end and the links change once a version is in an index.
package version

import (
	"sync/atomic"

	"github.com/hybridsql/hybridsql/memstore/internal/slab"
)

// Stamp is a commit timestamp, [Never], or the id of a transaction that has yet
// to put its timestamp there. They sort in that order.
type Stamp uint64

const (
	// TxnFlag is set in every transaction id.
	TxnFlag Stamp = 1 << 63
	// Never ends a current version, and begins one that was undone.
	Never = TxnFlag - 1
)

// IsTxn reports whether s is a transaction id.
func (s Stamp) IsTxn() bool { return s&TxnFlag != 0 }

// StampCell is the begin or end field of a version.
type StampCell struct{ bits uint64 }

// Load reads the cell.
func (c *StampCell) Load() Stamp { return Stamp(atomic.LoadUint64(&c.bits)) }

// Store writes the cell.
func (c *StampCell) Store(s Stamp) { atomic.StoreUint64(&c.bits, uint64(s)) }

// Claim stores id if the cell holds Never, and reports whether it did.
func (c *StampCell) Claim(id Stamp) bool {
	return atomic.CompareAndSwapUint64(&c.bits, uint64(Never), uint64(id))
}

type header struct {
	begin, end       StampCell
	position, length uint32
}

const headerSize = 24

// Handle is a version's address, or 0 for none.
type Handle slab.Address

func (v Handle) header() *header { return (*header)(slab.Address(v).Pointer()) }

// Begin returns the cell that says when v was created.
func (v Handle) Begin() *StampCell { return &v.header().begin }

// End returns the cell that says when v was deleted or replaced.
func (v Handle) End() *StampCell { return &v.header().end }

// Position returns v's place in the write set of the transaction that made it.
func (v Handle) Position() int { return int(v.header().position) }

// Stale reports whether v is invisible at horizon and at every later time.
func (v Handle) Stale(horizon Stamp) bool {
	return v.End().Load() <= horizon || v.Begin().Load() == Never
}

// LinkField locates one index's link within a table's versions.
type LinkField slab.Address

// Link returns the cell that leads from v to what follows it in an index.
func (v Handle) Link(f LinkField) *Cell { return CellAt(slab.Address(v) + slab.Address(f)) }

// HashField locates one hash index's hash within a table's versions.
type HashField slab.Address

// Hash returns the hash of v's key, to be written only before v is linked.
func (v Handle) Hash(f HashField) *uint32 {
	return (*uint32)((slab.Address(v) + slab.Address(f)).Pointer())
}

// Format is the layout of one table's versions.
type Format struct{ hashes, payload slab.Address }

// NewFormat returns the format for a table with so many indexes, of which so many
// are hash indexes.
func NewFormat(indexes, hashIndexes int) Format {
	hashes := slab.Address(headerSize + 8*indexes)
	return Format{hashes: hashes, payload: hashes + slab.Address(4*hashIndexes)}
}

// LinkField returns the field of the table's i-th index.
func (f Format) LinkField(i int) LinkField { return LinkField(headerSize + 8*i) }

// HashField returns the field of the table's i-th hash index.
func (f Format) HashField(i int) HashField { return HashField(f.hashes) + HashField(4*i) }

// New returns a current version of row that is in no index.
func (f Format) New(heap *slab.Heap, row []byte, begin Stamp, position int) (Handle, error) {
	address, err := heap.Alloc(int(f.payload) + len(row))
	if err != nil {
		return 0, err
	}
	v := Handle(address)
	*v.header() = header{StampCell{uint64(begin)}, StampCell{uint64(Never)}, uint32(position), uint32(len(row))}
	for link := address + headerSize; link < address+f.hashes; link += 8 {
		CellAt(link).Init(frozen | unlinked)
	}
	copy(f.Row(v), row)
	return v, nil
}

// Row returns v's payload.
func (f Format) Row(v Handle) []byte {
	return (slab.Address(v) + f.payload).Bytes(int(v.header().length))
}

// Size returns the bytes that v takes in its heap.
func (f Format) Size(v Handle) int64 {
	return int64(slab.Rounded(int(f.payload) + int(v.header().length)))
}
