package memstore

import (
	"cmp"
	"hash/maphash"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/memstore/internal/bwtree"
	"github.com/hybridsql/hybridsql/memstore/internal/hashindex"
	"github.com/hybridsql/hybridsql/memstore/internal/rangeindex"
	"github.com/hybridsql/hybridsql/memstore/internal/version"
)

const (
	defaultBuckets = 256
	maxPresized    = 1 << 30
)

// hashSeed is random so that nobody can choose keys that collide.
var hashSeed = maphash.MakeSeed()

// hashKey adds the last byte instead of mixing it in. Consecutive numbers, which
// are the commonest keys and tend to be used together, then get neighbouring
// buckets and share cache lines.
func hashKey(key []byte) uint32 {
	last := len(key) - 1
	return uint32(maphash.Bytes(hashSeed, key[:last])) + uint32(key[last])
}

// index joins a hash or range index to the table's keys.
type index struct {
	// Exactly one of these is set.
	hash    *hashindex.Index
	ordered *rangeindex.Index

	table         *Table
	number        int  // in the table
	serial        uint // in the store
	key           *value.KeyCodec
	link          version.LinkField
	unique        bool
	nullsDistinct bool
}

// scratch is what one goroutine carries from one use of an index to the next.
type scratch struct {
	key   []byte
	hints [8]bwtree.Hint
}

// hint gives the indexes of a few tables a hint each.
func (s *scratch) hint(ix *index) *bwtree.Hint { return &s.hints[ix.serial%uint(len(s.hints))] }

func (t *Table) createIndexes(def *catalog.Table, rows int64) error {
	hashes := 0
	for i := range def.Indexes {
		if def.Indexes[i].Hash {
			hashes++
		}
	}
	t.format = version.NewFormat(len(def.Indexes), hashes)
	t.indexes = make([]index, len(def.Indexes))
	for i := range def.Indexes {
		declared, ix := &def.Indexes[i], &t.indexes[i]
		*ix = index{
			table: t, number: i, serial: uint(t.store.indexesMade.Add(1)),
			key: declared.Key, link: t.format.LinkField(i),
			unique: declared.Unique, nullsDistinct: declared.NullsDistinct && i > 0,
		}
		if !declared.Hash {
			ix.ordered = rangeindex.New(&t.store.pool, tableBudget{t}, ix.link, ix.appendTreeKey)
			continue
		}
		hashes--
		config := hashindex.Config{
			Pool: &t.store.pool, Buckets: t.account.buckets, Rows: t.rows,
			Link: ix.link, Hash: t.format.HashField(hashes),
		}
		buckets := cmp.Or(declared.BucketCount, defaultBuckets)
		if ix.unique {
			buckets = max(buckets, int(min(rows*3/4, maxPresized))) // what it would grow to
		}
		var err error
		if ix.hash, err = hashindex.New(config, buckets); err != nil {
			return err
		}
	}
	return nil
}

func (ix *index) release() {
	if ix.hash != nil {
		ix.hash.Release()
	}
	if ix.ordered != nil {
		ix.ordered.Anchors.Release()
	}
	ix.hash, ix.ordered = nil, nil
}

func (ix *index) name() string { return ix.table.Def().Indexes[ix.number].Name }

func (ix *index) row(v version.Handle) []byte { return ix.table.format.Row(v) }

// alwaysUnique reports whether no two rows can ever share a key.
func (ix *index) alwaysUnique() bool { return ix.unique && !ix.nullsDistinct }

// constrains reports whether no other row may share row's key.
func (ix *index) constrains(row []byte) bool {
	return ix.unique && (!ix.nullsDistinct || !ix.key.HasNull(row))
}

// appendTreeKey appends the key that v has in the Bw-tree. Where rows may share
// the declared key the primary key follows it, so that a chain holds the versions
// of one row only, and removing one never means searching among duplicates.
func (ix *index) appendTreeKey(dst []byte, v version.Handle) []byte {
	row := ix.row(v)
	dst = ix.key.AppendRowKey(dst, row)
	if !ix.constrains(row) {
		dst = ix.table.indexes[0].key.AppendRowKey(dst, row)
	}
	return dst
}

// first returns the newest version with the given key, or 0. A range index needs
// its tree key.
func (ix *index) first(key []byte, s *scratch) version.Handle {
	if ix.hash == nil {
		return ix.ordered.First(key, s.hint(ix))
	}
	v := ix.hash.First(hashKey(key))
	for v != 0 && !ix.key.Matches(ix.row(v), key) {
		v = ix.hash.Next(v)
	}
	return v
}

// older returns the next version with the same key as v, or 0.
func (ix *index) older(v version.Handle) version.Handle {
	if ix.hash == nil {
		return ix.ordered.Next(v)
	}
	next := ix.hash.Next(v)
	for next != 0 && !ix.key.SameKey(ix.row(v), ix.row(next)) {
		next = ix.hash.Next(next)
	}
	return next
}

// add links v. If twin is not 0 it is a version with the same declared key, which
// may save the search. If postponer is not nil, it may keep the key for later.
func (ix *index) add(v, twin version.Handle, s *scratch, postponer *Txn) error {
	row := ix.row(v)
	switch {
	case ix.hash != nil && twin != 0:
		ix.hash.Link(v, ix.hash.HashOf(twin))
		return nil
	case ix.hash != nil:
		s.key = ix.key.AppendRowKey(s.key[:0], row)
		ix.hash.Link(v, hashKey(s.key))
		return nil
	case twin != 0 && (ix.constrains(row) || ix.table.indexes[0].key.SameKey(row, ix.row(twin))) &&
		ix.ordered.LinkBeside(v, twin):
		return nil
	}
	s.key = ix.appendTreeKey(s.key[:0], v)
	if len(s.key) > bwtree.MaxKeySize {
		return sqlerr.KeyTooLong.New("a key of %d bytes is too long for index '%s' of table '%s'; the limit is %d",
			len(s.key), ix.name(), ix.table.Def().Name, bwtree.MaxKeySize)
	}
	var later *bwtree.Batch
	if postponer != nil {
		later = postponer.batchFor(ix, s.key, v.Position())
	}
	if err := ix.ordered.Link(v, s.key, s.hint(ix), later); err != nil {
		return ix.table.outOfMemory(err)
	}
	return nil
}
