package memstore

import (
	"bytes"
	"fmt"
	"hash/maphash"

	"github.com/hybridsql/hybridsql/memstore/internal/rangeindex"
	"github.com/hybridsql/hybridsql/memstore/internal/version"
)

// Check verifies that every index is well formed, that each version is filed under
// its own key, that no unique key has two rows, and that all indexes hold the same
// rows. It reads one snapshot, while other transactions go on.
func (t *Table) Check() (err error) {
	txn := t.store.NewTxn()
	defer txn.Close()
	for {
		txn.Begin()
		t.visit(func() { err = txn.check(t) })
		// What was seen of a commit that then failed proves nothing.
		if txn.AwaitDependencies() == nil {
			return err
		}
		txn.Abort()
	}
}

// census identifies a set of versions without holding it.
type census struct {
	rows   int
	digest uint64
}

func (t *Txn) check(table *Table) error {
	var primary census
	for i := range table.indexes {
		ix := &table.indexes[i]
		if _, err := ix.shape(); err != nil {
			return err
		}
		found, err := t.checkIndex(ix)
		if err != nil {
			return err
		}
		if i == 0 {
			primary = found
		} else if found != primary {
			return ix.damaged(fmt.Sprintf("its %d rows are not the %d in the primary key", found.rows, primary.rows))
		}
	}
	return nil
}

func (t *Txn) checkIndex(ix *index) (found census, err error) {
	for v, inPlace := range ix.versions {
		if !inPlace {
			return found, ix.damaged(ix.table.describe(v) + " is under the wrong key")
		}
		if t.judge(v) != visible {
			continue
		}
		found.rows++
		found.digest += maphash.Comparable(hashSeed, v)
		if !t.foundAlone(ix, v) {
			return found, ix.damaged(ix.table.describe(v) + " is hidden from look-ups, or shares a unique key")
		}
	}
	return found, nil
}

// foundAlone reports whether a search for the key of the visible version v stops
// at v, and would find nothing else if it went on.
func (t *Txn) foundAlone(ix *index, v version.Handle) bool {
	if ix.hash != nil && !ix.constrains(ix.row(v)) {
		return true // searches there never stop early, and the order has been checked
	}
	t.key = ix.appendTreeKey(t.key[:0], v)
	reached := false
	for other := ix.first(t.key, &t.scratch); other != 0; other = ix.older(other) {
		if other == v {
			reached = true
		} else if seen := t.judge(other); seen == visible || seen == gone && !reached {
			return false
		}
	}
	return reached
}

// versions visits every linked version, and says whether it is where its key puts it.
func (ix *index) versions(yield func(v version.Handle, inPlace bool) bool) {
	var key []byte
	if ix.hash != nil {
		var w walk
		w.start(extent{index: ix}, nil)
		for v := w.next(); v != 0; v = w.next() {
			key = ix.key.AppendRowKey(key[:0], ix.row(v))
			if !yield(v, hashKey(key) == ix.hash.HashOf(v)) {
				return
			}
		}
		return
	}
	for filedUnder, anchor := range ix.ordered.Tree.All {
		for v := rangeindex.Newest(anchor); v != 0; v = ix.older(v) {
			key = ix.appendTreeKey(key[:0], v)
			if !yield(v, bytes.Equal(key, filedUnder)) {
				return
			}
		}
	}
}

// mustNotLeak panics unless, with no transaction open, collecting leaves nothing
// but current rows.
func (s *Store) mustNotLeak() {
	s.collector.drain()
	for _, t := range s.allTables() {
		t.visit(func() {
			if err := t.findLeak(); err != nil {
				panic(err)
			}
		})
	}
}

func (t *Table) findLeak() error {
	rows := t.counters.ofTable(liveRows)
	if held, stale := t.rows.Usage().Objects, t.counters.ofTable(staleBytes); held != rows || stale != 0 {
		return fmt.Errorf("memstore: table %q holds %d versions and %d stale bytes for %d rows", t.Def().Name, held, stale, rows)
	}
	for i := range t.indexes {
		if ix := &t.indexes[i]; ix.ordered != nil && ix.ordered.Anchors.Usage().Objects != rows {
			return fmt.Errorf("memstore: index %q of table %q holds %d keys for %d rows",
				ix.name(), t.Def().Name, ix.ordered.Anchors.Usage().Objects, rows)
		}
	}
	return nil
}
