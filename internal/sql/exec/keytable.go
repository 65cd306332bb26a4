package exec

import (
	"bytes"
	"hash/maphash"

	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/value"
)

// keyBuilder encodes expressions into bytes that are equal when their values are.
type keyBuilder struct {
	exprs    []builtin.Expr
	encoders []value.KeyEncoder
	key      []byte
}

func (c *compiler) keyOf(exprs []*plan.Expr) *keyBuilder {
	return &keyBuilder{exprs: c.exprs(exprs), encoders: encodersFor(exprs)}
}

func encodersFor(exprs []*plan.Expr) (encoders []value.KeyEncoder) {
	for _, e := range exprs {
		// An expression, unlike a column, is not held to its type's size.
		t := e.Type
		switch t.Class() {
		case value.ClassInt:
			t = value.BigIntType
		case value.ClassDecimal:
			t = value.DecimalType(value.MaxPrecision, 0)
		}
		encoders = append(encoders, value.NewKeyEncoder(t, true, false))
	}
	return encoders
}

// build returns the current row's key, which is valid until the next call.
func (k *keyBuilder) build() (key []byte, hasNull bool) {
	k.key = k.key[:0]
	for i, e := range k.exprs {
		v := e()
		k.key, hasNull = k.encoders[i].Append(k.key, v), hasNull || v.IsNull()
	}
	return k.key, hasNull
}

// keyTable numbers distinct keys from 0, in order of arrival. Unlike a Go map, it
// allocates nothing for each key, and keeps its space from one run to the next.
type keyTable struct {
	statement *Statement
	seed      maphash.Seed
	// slots is probed linearly. Each holds a key's number plus one, or zero.
	slots   []uint32
	entries []keyEntry
	keys    []byte
}

type keyEntry struct {
	hash uint64
	end  int // in keys, where the next key starts
}

const (
	keyOverhead = 32
	fewestSlots = 64
)

func (c *compiler) newKeyTable() *keyTable {
	t := &keyTable{statement: c.statement, seed: maphash.MakeSeed()}
	c.statement.holders = append(c.statement.holders, t)
	return t
}

func (t *keyTable) len() int { return len(t.entries) }

func (t *keyTable) size() int { return len(t.keys) + keyOverhead*t.len() }

func (t *keyTable) reset() {
	t.statement.hold(-t.size())
	if t.len() > 0 {
		t.slots = t.slots[:fewestSlots]
		clear(t.slots)
	}
	t.entries, t.keys = t.entries[:0], t.keys[:0]
}

func (t *keyTable) release() {
	if t.reset(); cap(t.keys)+keyOverhead*cap(t.entries) > keptBetweenRuns {
		t.slots, t.entries, t.keys = nil, nil, nil
	}
}

// probe returns the slot that holds key, or the empty one where it belongs.
func (t *keyTable) probe(key []byte, hash uint64) *uint32 {
	for i := hash; ; i++ {
		slot := &t.slots[i&uint64(len(t.slots)-1)]
		if *slot == 0 {
			return slot
		}
		if entry := t.entries[*slot-1]; entry.hash == hash {
			start := 0
			if *slot > 1 {
				start = t.entries[*slot-2].end
			}
			if bytes.Equal(t.keys[start:entry.end], key) {
				return slot
			}
		}
	}
}

// find returns key's number, or -1.
func (t *keyTable) find(key []byte) int {
	if t.len() == 0 {
		return -1
	}
	return int(*t.probe(key, maphash.Bytes(t.seed, key))) - 1
}

// add returns key's number, and whether it is new.
func (t *keyTable) add(key []byte) (number int, added bool) {
	if 2*t.len() >= len(t.slots) {
		t.grow()
	}
	hash := maphash.Bytes(t.seed, key)
	slot := t.probe(key, hash)
	if *slot != 0 {
		return int(*slot) - 1, false
	}
	t.keys = append(t.keys, key...)
	t.entries = append(t.entries, keyEntry{hash, len(t.keys)})
	*slot = uint32(t.len())
	t.statement.hold(len(key) + keyOverhead)
	return t.len() - 1, true
}

func (t *keyTable) grow() {
	t.slots = append(t.slots[:0], make([]uint32, max(fewestSlots, 2*len(t.slots)))...)
	mask := uint64(len(t.slots) - 1)
	for number, entry := range t.entries {
		i := entry.hash
		for t.slots[i&mask] != 0 {
			i++
		}
		t.slots[i&mask] = uint32(number + 1)
	}
}
