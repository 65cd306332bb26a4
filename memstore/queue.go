package memstore

import (
	"sync"

	"github.com/hybridsql/hybridsql/memstore/internal/cpu"
	"github.com/hybridsql/hybridsql/memstore/internal/slab"
	"github.com/hybridsql/hybridsql/memstore/internal/version"
)

// garbage is a stale version, or the anchor of a key that has left a range index.
type garbage struct {
	table  *Table
	object slab.Address
}

// anchorFlag marks an anchor's address, which like any other is even.
const anchorFlag slab.Address = 1

func anchorGarbage(t *Table, anchor slab.Address) garbage { return garbage{t, anchor | anchorFlag} }

// version returns 0 for an anchor.
func (g garbage) version() version.Handle {
	if g.object&anchorFlag != 0 {
		return 0
	}
	return version.Handle(g.object)
}

const itemSize = 16

// workItem is garbage that is handled as one.
type workItem struct {
	next *workItem
	// due is first the horizon at which the garbage may be unlinked, and afterwards
	// the last epoch in which anyone could reach it.
	due     uint64
	count   int
	garbage [itemSize]garbage
}

var workItems = sync.Pool{New: func() any { return new(workItem) }}

// itemList is a first-in, first-out list.
type itemList struct {
	first, last *workItem
	length      int
}

func (l *itemList) push(item *workItem) {
	if l.length++; l.first == nil {
		l.first = item
	} else {
		l.last.next = item
	}
	l.last, item.next = item, nil
}

// popBefore removes the first item if it is due before limit.
func (l *itemList) popBefore(limit uint64) *workItem {
	item := l.first
	if item == nil || item.due >= limit {
		return nil
	}
	l.first = item.next
	l.length--
	return item
}

// fill moves garbage to *open, and every item that this completes to l.
func (l *itemList) fill(open **workItem, from []garbage, due uint64) {
	for len(from) > 0 {
		if *open == nil {
			*open = workItems.Get().(*workItem)
			(*open).count, (*open).due = 0, 0
		}
		item := *open
		n := copy(item.garbage[item.count:], from)
		item.count, item.due, from = item.count+n, max(item.due, due), from[n:]
		if item.count == itemSize {
			l.seal(open)
		}
	}
}

// seal moves *open to l, however little it holds.
func (l *itemList) seal(open **workItem) {
	if *open != nil {
		l.push(*open)
		*open = nil
	}
}

// queue is one processor's garbage, on its way through two stages.
type queue struct {
	mu       sync.Mutex
	open     *workItem
	stale    itemList // waiting for the horizon to pass them
	sinceLap int      // items added since this queue last advanced the horizon
	dequeued int64
	deepest  int

	// serving admits one goroutine to what follows. Transactions only ever try it.
	serving  sync.Mutex
	worker   worker
	unlinked itemList // waiting for those who could reach them to finish
	deferred []garbage
	done     collected
	_        cpu.Pad
}

// collected counts a queue's work.
type collected struct{ examined, freed, assists int64 }

// add returns the number of work items that it completed.
func (q *queue) add(from []garbage, due version.Stamp) (items int) {
	q.mu.Lock()
	before := q.stale.length
	q.stale.fill(&q.open, from, uint64(due))
	items = q.stale.length - before
	q.deepest = max(q.deepest, q.stale.length)
	q.mu.Unlock()
	return items
}

// sealAll readies even an incomplete item, and returns how many are waiting.
func (q *queue) sealAll() int {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.stale.seal(&q.open)
	return q.stale.length
}

func (q *queue) take(horizon version.Stamp) *workItem {
	q.mu.Lock()
	item := q.stale.popBefore(uint64(horizon) + 1)
	if item != nil {
		q.dequeued++
	}
	q.mu.Unlock()
	return item
}

// unlinkLocked takes up to limit items out of their indexes, and returns how many.
// Versions that lie too deep go to dusty instead.
func (q *queue) unlinkLocked(limit int, dusty *queue) (items int) {
	w := &q.worker
	w.pin()
	epoch := &w.store.registry.epoch
	for ; items < limit; items++ {
		item := q.take(w.pruner.Horizon)
		if item == nil {
			break
		}
		q.unlinkItem(item)
		item.due = epoch.Load()
		q.unlinked.push(item)
	}
	var anchors *workItem
	q.unlinked.fill(&anchors, w.garbage, epoch.Load())
	q.unlinked.seal(&anchors)
	w.garbage = emptied(w.garbage)
	w.unpin()
	if len(q.deferred) > 0 {
		dusty.add(q.deferred, 0)
		q.deferred = emptied(q.deferred)
	}
	return items
}

func (q *queue) unlinkItem(item *workItem) {
	all := item.garbage[:item.count]
	item.count = 0
	for _, g := range all {
		if g.table.dropped.Load() {
			continue
		}
		if v := g.version(); v != 0 {
			q.done.examined++
			if !q.worker.unlinkEverywhere(g.table, v) {
				q.deferred = append(q.deferred, g)
				continue
			}
		}
		item.garbage[item.count] = g
		item.count++
	}
}

// freeLocked frees up to limit items that nobody can reach, and returns how many.
func (q *queue) freeLocked(limit int) (items int) {
	w := &q.worker
	safeEpoch := w.store.registry.safeEpoch.Load()
	for ; items < limit; items++ {
		item := q.unlinked.popBefore(safeEpoch)
		if item == nil {
			break
		}
		objects := make([]slab.Address, 0, itemSize)
		for _, g := range item.garbage[:item.count] {
			if g.table.dropped.Load() {
				continue
			}
			if v := g.version(); v != 0 {
				w.tallies.of(g.table).totals[staleBytes] -= g.table.format.Size(v)
				q.done.freed++
			}
			objects = append(objects, g.object&^anchorFlag)
		}
		w.store.pool.Free(objects...)
		workItems.Put(item)
	}
	w.tallies.flush()
	return items
}
