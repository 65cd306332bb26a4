package kv

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/maphash"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/hybridsql/hybridsql/internal/clock"
)

// cache holds the newest version of the keys that were looked up lately. Badger has to ask
// each memtable and level for a key, even when all are in memory.
//
// A key that is in it has no newer version in Badger, apart from those of a [DB.Write] in
// progress. A write brings the cache up to date before it returns, and a reader adds a key
// only if no write has reached its shard since before it asked Badger.
//
// It lies outside Go's heap. Each shard is a ring of records, in which the newest overwrites
// the oldest, and a table of buckets that lead to them:
//
//	record  | timestamp 8 | key length 2 | value length 2 | key | value |
//	bucket  | four of: 16 bits of the key's hash, 48 bits of the record's position |
type cache struct {
	memory []byte
	seed   maphash.Seed
	shards [cacheShards]shard
}

const (
	cacheShards  = 64
	recordHeader = 12
	bucketSize   = 4 * slotSize
	slotSize     = 8
	positionBits = 48
	// maxRecord keeps a long value from pushing out many short ones.
	maxRecord = 8 << 10
	// minCacheSize gives each ring room for a record.
	minCacheSize = 2 * cacheShards * maxRecord
)

type shard struct {
	mu            sync.Mutex
	buckets, ring []byte
	// end is the position of the next record. Positions do not wrap with the ring, and start
	// beyond its length, so that a zeroed slot reads as long overwritten.
	end    uint64
	writes uint64
	closed bool
}

func newCache(size int64) (*cache, error) {
	each := int(max(size, minCacheSize) / cacheShards)
	memory, err := unix.Mmap(-1, 0, each*cacheShards, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		return nil, fmt.Errorf("reserving %d bytes for the disk tables' cache: %w", size, err)
	}
	c := &cache{memory: memory, seed: maphash.MakeSeed()}
	for i := range c.shards {
		s, own, table := &c.shards[i], memory[i*each:(i+1)*each], each/8/bucketSize*bucketSize
		s.buckets, s.ring, s.end = own[:table], own[table:], uint64(2*each)
	}
	return c, nil
}

// close leaves a cache that holds nothing and takes nothing.
func (c *cache) close() error {
	for i := range c.shards {
		s := &c.shards[i]
		s.mu.Lock()
		s.closed = true
		s.mu.Unlock()
	}
	return unix.Munmap(c.memory)
}

// place is where a key belongs.
type place struct {
	*shard
	key    []byte
	bucket []byte
	tag    uint64
}

func (c *cache) placeOf(key []byte) place {
	hash := maphash.Bytes(c.seed, key)
	s := &c.shards[hash%cacheShards]
	bucket := int(hash/cacheShards%uint64(len(s.buckets)/bucketSize)) * bucketSize
	return place{s, key, s.buckets[bucket : bucket+bucketSize], hash >> positionBits}
}

// record is part of a ring, from the start of a record on.
type record []byte

var le = binary.LittleEndian

func (r record) ts() clock.Timestamp { return clock.Timestamp(le.Uint64(r)) }
func (r record) key() []byte         { return r[recordHeader:][:le.Uint16(r[8:])] }
func (r record) value() []byte       { return r[recordHeader+len(r.key()):][:le.Uint16(r[10:])] }

func positionIn(slot []byte) uint64 { return le.Uint64(slot) & (1<<positionBits - 1) }

// findLocked returns the key's slot and record, or else the slot with the oldest record and nil.
func (p place) findLocked() (slot []byte, r record) {
	if p.closed {
		return nil, nil
	}
	slot = p.bucket
	for next := p.bucket; len(next) > 0; next = next[slotSize:] {
		position, length := positionIn(next), uint64(len(p.ring))
		if le.Uint64(next)>>positionBits == p.tag && position+length >= p.end {
			if r = p.ring[position%length:]; bytes.Equal(r.key(), p.key) {
				return next, r
			}
		}
		if position < positionIn(slot) {
			slot = next
		}
	}
	return slot, nil
}

// get reads the key's version into h, if it has one that a read at ts sees. writes is for fill.
func (p place) get(h *head, ts clock.Timestamp) (found bool, writes uint64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	_, r := p.findLocked()
	if found = r != nil && r.ts() <= ts; found {
		h.data, h.ts = append(h.data[:0], r.value()...), r.ts()
		h.length = len(h.data)
	}
	return found, p.writes
}

// fill adds what was the key's newest version at some time after get returned writes.
func (p place) fill(value []byte, ts clock.Timestamp, writes uint64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if slot, r := p.findLocked(); r == nil && p.writes == writes {
		p.storeLocked(slot, value, ts)
	}
}

// written notes that Badger has been given a version of the key. value is nil for a deletion.
func (p place) written(value []byte, ts clock.Timestamp) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.writes++
	switch slot, r := p.findLocked(); {
	case r == nil || r.ts() > ts:
	case len(value) == len(r.value()):
		le.PutUint64(r, uint64(ts))
		copy(r.value(), value)
	default:
		le.PutUint64(slot, 0)
		p.storeLocked(slot, value, ts)
	}
}

func (p place) storeLocked(slot, value []byte, ts clock.Timestamp) {
	size, length := uint64(recordHeader+len(p.key)+len(value)), uint64(len(p.ring))
	if p.closed || value == nil || size > maxRecord || p.end+length >= 1<<positionBits {
		return
	}
	if left := length - p.end%length; left < size {
		p.end += left
	}
	r := record(p.ring[p.end%length:])
	le.PutUint64(r, uint64(ts))
	le.PutUint16(r[8:], uint16(len(p.key)))
	le.PutUint16(r[10:], uint16(len(value)))
	copy(r.key(), p.key)
	copy(r.value(), value)
	le.PutUint64(slot, p.tag<<positionBits|p.end)
	p.end += size
}
