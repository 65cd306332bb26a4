package memstore

import (
	"github.com/hybridsql/hybridsql/memstore/internal/hashindex"
	"github.com/hybridsql/hybridsql/memstore/internal/rangeindex"
	"github.com/hybridsql/hybridsql/memstore/internal/version"
)

// extent is the part of an index that a scan covers.
type extent struct {
	index *index
	// low and high bound the keys, as in [Cursor.Scan]. With oneKey, low is the key.
	low, high  []byte
	oneKey     bool
	descending bool
}

// walk visits the versions in an extent, whether or not anyone can see them.
type walk struct {
	extent
	at      version.Handle // the version last returned, if the rest of its chain matters
	first   version.Handle // with oneKey, until it has been returned
	chains  rangeindex.Iterator
	buckets hashindex.Iterator
}

func (w *walk) start(e extent, s *scratch) {
	w.extent, w.at = e, 0
	switch {
	case e.oneKey:
		w.first = e.index.first(e.low, s)
	case e.index.hash != nil:
		w.buckets.Start(e.index.hash)
	default:
		w.chains.Start(e.index.ordered, e.low, e.high, e.descending)
	}
}

// next returns the next version, or 0 at the end.
func (w *walk) next() version.Handle {
	if w.at != 0 {
		if w.at = w.index.older(w.at); w.at != 0 {
			return w.at
		}
	}
	switch {
	case w.oneKey:
		w.at, w.first = w.first, 0
	case w.index.hash != nil:
		return w.buckets.Next()
	default:
		w.at = w.chains.NextChain()
	}
	return w.at
}

// skipOlder lets the walk leave out older versions of the row last returned. It
// does so where a chain holds no other row's.
func (w *walk) skipOlder() {
	if w.index.hash == nil || w.index.alwaysUnique() {
		w.at = 0
	}
}
