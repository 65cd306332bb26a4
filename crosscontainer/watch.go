package crosscontainer

import (
	"maps"
	"slices"
	"sync"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/redo"
)

// Watch collects the primary keys that log records change in one durable table.
//
// A commit shows its record to the watch after its rows are visible, and before it leaves
// the table's gate. So a change is either visible to every snapshot taken after the watch
// began, or it will be collected; and once the table is excluded, all have been.
type Watch struct {
	coordinator *Coordinator
	table       *table
	def         *catalog.Table

	mu   sync.Mutex
	keys map[string]struct{}
}

// Watch starts watching a table. It returns nil if the table is gone or already watched.
func (c *Coordinator) Watch(def *catalog.Table) *Watch {
	w := &Watch{coordinator: c, table: c.schema.Load().tables[def.ID], def: def, keys: map[string]struct{}{}}
	if w.table == nil || !w.table.watch.CompareAndSwap(nil, w) {
		return nil
	}
	return w
}

// Stop ends the watch.
func (w *Watch) Stop() { w.table.watch.Store(nil) }

// Settle returns once every commit in an existing snapshot has either failed and been
// undone, or been collected. Reads of that snapshot then depend on nobody.
func (w *Watch) Settle() { w.coordinator.awaitCommits() }

func (w *Watch) observe(record redo.Record) {
	w.mu.Lock()
	defer w.mu.Unlock()
	// The record was built by this process a moment ago, so it cannot be malformed.
	_ = record.Each(func(e redo.Entry) error {
		switch {
		case e.ID != w.def.StorageID || e.Kind < redo.MemoryInsert:
		case e.Kind == redo.MemoryInsert || e.Kind == redo.DiskPut:
			w.keys[string(w.def.Indexes[0].Key.AppendRowKey(nil, e.Data))] = struct{}{}
		default:
			key, _ := e.Deleted()
			w.keys[string(key)] = struct{}{}
		}
		return nil
	})
}

// Add counts a key as changed.
func (w *Watch) Add(key string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.keys[key] = struct{}{}
}

// Len returns the number of keys collected.
func (w *Watch) Len() int {
	w.mu.Lock()
	defer w.mu.Unlock()
	return len(w.keys)
}

// Keys returns the keys collected.
func (w *Watch) Keys() []string {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Collect(maps.Keys(w.keys))
}

// Take returns the keys collected, in order, and starts afresh.
func (w *Watch) Take() []string {
	w.mu.Lock()
	keys := w.keys
	w.keys = map[string]struct{}{}
	w.mu.Unlock()
	return slices.Sorted(maps.Keys(keys))
}
