package memstore

import (
	"slices"

	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/memstore/internal/version"
)

// verdict is what a version means to a transaction.
type verdict uint8

const (
	unborn  verdict = iota // not in the snapshot; an older version may be
	visible                // the row
	gone                   // neither it nor any older version is the row
)

// judge returns what v means to t, taking a dependency if that is still in doubt.
// The current statement's own versions are visible here; cursors hide them.
func (t *Txn) judge(v version.Handle) verdict {
	if begin := v.Begin().Load(); begin > t.snapshot && begin != t.id &&
		(!begin.IsTxn() || !t.happenedBy(t.snapshot, v.Begin())) {
		return unborn
	}
	if end := v.End().Load(); end <= t.snapshot || end == t.id || end.IsTxn() && t.happenedBy(t.snapshot, v.End()) {
		return gone
	}
	return visible
}

// dependency is a bet that the stamp in cell will become at. Keeping the cell
// rather than the transaction means that the writer need not know who depends on
// it: the cell records the outcome for as long as the dependant is open.
type dependency struct {
	cell *version.StampCell
	at   version.Stamp
}

// happenedBy reports whether the stamp in cell is ts or earlier. If that rests on
// a commit that may yet fail, t depends on it.
func (t *Txn) happenedBy(ts version.Stamp, cell *version.StampCell) bool {
	f := t.store.fateOf(cell)
	for t.cautious && f.at <= t.snapshot && f.writer != nil && f.status.phase() < logged {
		t.await(f)
		f = t.store.fateOf(cell)
	}
	if f.at > ts {
		return false
	}
	const lookBack = 8 // a repeat further back is merely checked twice
	recent := t.dependencies[max(0, len(t.dependencies)-lookBack):]
	if f.writer != nil && !slices.ContainsFunc(recent, func(d dependency) bool { return d.at == f.at }) {
		t.dependencies = append(t.dependencies, dependency{cell, f.at})
	}
	return true
}

// AwaitDependencies blocks until all that t has read or overwritten is durable. It
// must succeed before anything derived from those reads, an error included, reaches
// a client. After a failure the transaction can only abort.
func (t *Txn) AwaitDependencies() error {
	if len(t.dependencies) == 0 {
		return t.broken
	}
	if err := t.awaitPhase(committed); err != nil {
		return err
	}
	t.dependencies = t.dependencies[:0]
	return t.broken
}

func (t *Txn) awaitPhase(goal phase) error {
	for _, d := range t.dependencies {
		for {
			f := t.store.fateOf(d.cell)
			if f.at != d.at {
				return t.dependencyFailed()
			}
			if f.writer == nil || f.status.phase() >= goal {
				break
			}
			t.await(f)
		}
	}
	return nil
}

// await returns once a commit has moved on from the phase that it was found in.
func (t *Txn) await(f fate) {
	t.seat.awaitedStatus.Store(uint64(f.status))
	t.seat.awaited.Store(f.writer)
	f.writer.awaitChange(f.status)
}

func (t *Txn) dependencyFailed() error {
	t.seat.outcomes[failedDependency].Add(1)
	return sqlerr.DependencyFailed.New("the transaction read the changes of another that then failed to commit; run it again")
}
