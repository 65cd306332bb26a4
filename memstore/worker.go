package memstore

import (
	"github.com/hybridsql/hybridsql/memstore/internal/slab"
	"github.com/hybridsql/hybridsql/memstore/internal/version"
)

// worker is what one goroutine needs to use indexes: a seat that keeps what it
// reaches from being freed, and private buffers. Transactions, the collector and
// recovery each have them.
type worker struct {
	store   *Store
	seat    *seat
	pruner  version.Pruner
	garbage []garbage // not yet handed to the collector
	owed    int       // work items handed over and not yet paid for
	tallies tallies
	scratch
}

// newWorker gives each buffer whole cache lines. Grown from nothing, they would
// share lines with other workers'.
func (s *Store) newWorker(snapshot uint64) worker {
	return worker{
		store: s, seat: s.registry.occupy(snapshot),
		garbage: make([]garbage, 0, 16), tallies: make(tallies, 0, 8), scratch: scratch{key: make([]byte, 0, 64)},
	}
}

func (w *worker) pin() {
	r := &w.store.registry
	w.seat.epoch.Store(r.epoch.Load())
	w.pruner.Horizon = version.Stamp(r.horizon.Load())
}

func (w *worker) unpin() {
	w.tallies.flush()
	w.seat.epoch.Store(0)
}

// unlink takes the stale version v out of ix, unless it lies too deep.
func (w *worker) unlink(ix *index, v version.Handle) (done bool) {
	if v.Link(ix.link).Load().Unlinked() {
		return true
	}
	w.pruner.Removed = 0
	if ix.hash != nil {
		done = ix.hash.Unlink(&w.pruner, v)
	} else {
		var anchor slab.Address
		if done, anchor = ix.ordered.Unlink(&w.pruner, v, &w.key, w.hint(ix)); anchor != 0 {
			w.garbage = append(w.garbage, anchorGarbage(ix.table, anchor))
		}
	}
	w.tallies.of(ix.table).indexes[ix.number][rowsRemoved] += w.pruner.Removed
	return done
}

// unlinkEverywhere reports whether v is now out of all its table's indexes.
func (w *worker) unlinkEverywhere(t *Table, v version.Handle) (done bool) {
	done = true
	for i := range t.indexes {
		done = w.unlink(&t.indexes[i], v) && done
	}
	return done
}

// retire notes v for the collector. Each version is retired once, by the worker
// that makes it stale.
func (w *worker) retire(in *tally, v version.Handle) {
	in.totals[staleBytes] += in.table.format.Size(v)
	w.garbage = append(w.garbage, garbage{in.table, slab.Address(v)})
}

// discard retires a version that nobody else has seen, or ever will. Unlinking it
// now keeps chains short however long this transaction or any other stays open.
func (w *worker) discard(in *tally, v version.Handle) {
	v.Begin().Store(version.Never)
	w.unlinkEverywhere(in.table, v)
	w.retire(in, v)
}

// handOver gives the collector the garbage, all of which is stale from due on.
func (w *worker) handOver(due version.Stamp) {
	if len(w.garbage) > 0 {
		w.owed += w.store.collector.localQueue().add(w.garbage, due)
		w.garbage = emptied(w.garbage)
	}
}

// leave ends the work, and pays for its garbage with a share of the collecting.
func (w *worker) leave(due version.Stamp) {
	w.handOver(due)
	w.unpin()
	if w.owed > 0 {
		w.store.collector.assist(w.owed)
		w.owed = 0
	}
}

// keptLength is the largest buffer that an idle worker holds on to.
const keptLength = 4096

// emptied returns a buffer ready for reuse.
func emptied[T any](buffer []T) []T {
	if cap(buffer) > keptLength {
		return nil
	}
	return buffer[:0]
}
