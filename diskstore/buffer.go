package diskstore

import (
	"bytes"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/tidwall/btree"

	"github.com/hybridsql/hybridsql/diskstore/internal/kv"
	"github.com/hybridsql/hybridsql/internal/clock"
)

// buffer holds the versions of one index that Badger does not have yet.
type buffer struct {
	// mu guards the tree and edits to the chains. Chains are read without it.
	mu      sync.RWMutex
	entries *btree.BTreeG[slot]
	// edits counts changes to the set of entries, so that a scan knows when to
	// look again.
	edits atomic.Uint64
	// handovers goes up after Badger takes versions and before they leave the
	// buffer. An iterator made before that may lack them.
	handovers atomic.Uint64
}

// slot keeps the key in the tree's node, so a search follows one pointer fewer
// and needs no entry to search with.
type slot struct {
	key   []byte
	entry *entry
}

func newEntryTree() *btree.BTreeG[slot] {
	less := func(a, b slot) bool { return bytes.Compare(a.key, b.key) < 0 }
	return btree.NewBTreeGOptions(less, btree.Options{NoLocks: true})
}

// entry is a key with its chain of versions, newest first.
type entry struct {
	index  *index
	key    []byte
	newest atomic.Pointer[version]
}

// version is what one transaction made of one key.
type version struct {
	entry  *entry
	commit *commit
	older  atomic.Pointer[version]
	// value is nil for a deletion. It is private until the commit is published.
	value []byte
	// replaced is the length of the value before this transaction, 0 if there was none.
	replaced int
}

// changesNothing is true of a key that one transaction inserted and deleted.
func (v *version) changesNothing() bool { return v.value == nil && v.replaced == 0 }

// commit is the fate that a transaction's versions share.
type commit struct {
	state   atomic.Uint32
	decided sync.WaitGroup // done when the state leaves committing

	after    clock.Timestamp // from committing on: ts will be later than this
	ts       clock.Timestamp // once published
	durable  bool
	versions []*version
	bytes    int64
}

// The states of a commit. One that fails goes back to running, for good.
const (
	running uint32 = iota
	committing
	published
)

// visibleAt reports whether a read at ts sees the commit.
func (c *commit) visibleAt(ts clock.Timestamp) bool {
	state := c.state.Load()
	if state == committing && c.after < ts && ts != kv.Latest {
		c.decided.Wait()
		state = c.state.Load()
	}
	return state == published && c.ts <= ts
}

// visible returns the version that a read at ts by the owner of own sees, or
// nil if that is up to Badger. e may be nil.
func (e *entry) visible(ts clock.Timestamp, own *commit) *version {
	if e == nil {
		return nil
	}
	v := e.newest.Load()
	for v != nil && v.commit != own && !v.commit.visibleAt(ts) {
		v = v.older.Load()
	}
	return v
}

func (b *buffer) find(key []byte) *entry {
	b.mu.RLock()
	defer b.mu.RUnlock()
	found, _ := b.entries.Get(slot{key: key})
	return found.entry
}

// first returns the entry that a scan of [low, high) meets first, or nil.
func (b *buffer) first(low, high []byte, descending bool) (first *entry) {
	b.mu.RLock()
	defer b.mu.RUnlock()
	visit := func(s slot) bool {
		if bytes.Compare(s.key, high) >= 0 {
			return descending
		}
		if bytes.Compare(s.key, low) >= 0 {
			first = s.entry
		}
		return false
	}
	if descending {
		b.entries.Descend(slot{key: high}, visit)
	} else {
		b.entries.Ascend(slot{key: low}, visit)
	}
	return first
}

// versionFor returns c's version of a key, adding one if it has none.
func (x *index) versionFor(c *commit, key []byte) (v *version, added bool) {
	x.mu.Lock()
	defer x.mu.Unlock()
	found, ok := x.entries.Get(slot{key: key})
	if !ok {
		found.key = slices.Clone(key)
		found.entry = &entry{index: x, key: found.key}
		x.entries.Set(found)
		x.edits.Add(1)
	}
	newest := found.entry.newest.Load()
	if newest != nil && newest.commit == c {
		return newest, false
	}
	v = &version{entry: found.entry, commit: c}
	v.older.Store(newest)
	found.entry.newest.Store(v)
	return v, true
}

// unlink takes a version out of its buffer.
func (v *version) unlink() {
	e, x := v.entry, v.entry.index
	x.mu.Lock()
	defer x.mu.Unlock()
	link := &e.newest
	for link.Load() != v {
		link = &link.Load().older
	}
	link.Store(v.older.Load())
	if e.newest.Load() == nil {
		x.entries.Delete(slot{key: e.key})
		x.edits.Add(1)
	}
}
