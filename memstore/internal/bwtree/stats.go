package bwtree

import (
	"bytes"
	"fmt"
	"sync/atomic"
)

// counters are written a few times for each chain of deltas, never for each delta.
type counters struct {
	bytes  atomic.Int64
	chains atomic.Int64 // leaves that have deltas

	updates, updateRetries               atomic.Int64 // updates lacks the deltas still in chains
	consolidations, consolidationRetries atomic.Int64
	splits, splitRetries                 atomic.Int64
	merges, mergeRetries                 atomic.Int64
}

// retire accounts for a page and its deltas giving way to so many bytes.
func (t *Tree) retire(head *delta, replacement int64) {
	freed := head.page.footprint()
	if head.block != nil {
		freed += head.block.footprint()
		t.counters.chains.Add(-1)
		t.counters.updates.Add(int64(head.depth))
	}
	t.counters.bytes.Add(replacement - freed)
}

// Bytes returns the memory that the tree's current pages and deltas take.
func (t *Tree) Bytes() int64 { return t.counters.bytes.Load() }

// Stats describes a tree's pages and counts what has been done to them. A retry
// is an attempt that lost a race.
type Stats struct {
	LeafPages, InnerPages, Deltas        int64
	Updates, UpdateRetries               int64
	Consolidations, ConsolidationRetries int64
	Splits, SplitRetries                 int64
	Merges, MergeRetries                 int64
}

// Survey visits every page. It returns an error if the tree is malformed. Reads
// and writes go on meanwhile, but splits and merges are put off.
func (t *Tree) Survey() (Stats, error) {
	t.structure.Lock()
	defer t.structure.Unlock()
	c := &t.counters
	stats := Stats{
		Updates: c.updates.Load(), UpdateRetries: c.updateRetries.Load(),
		Consolidations: c.consolidations.Load(), ConsolidationRetries: c.consolidationRetries.Load(),
		Splits: c.splits.Load(), SplitRetries: c.splitRetries.Load(),
		Merges: c.merges.Load(), MergeRetries: c.mergeRetries.Load(),
	}
	err := t.surveyLocked(pageID(t.root.Load()), nil, nil, &stats)
	stats.Updates += stats.Deltas
	return stats, err
}

func (t *Tree) surveyLocked(id pageID, low, high []byte, stats *Stats) error {
	head := t.stateLocked(id)
	if head == nil {
		return fmt.Errorf("page %#x is missing", id)
	}
	p, all := head.page, head.contents()
	if err := t.checkPageLocked(head, &all, low, high); err != nil {
		return err
	}
	if p.level == 0 {
		stats.LeafPages++
		stats.Deltas += int64(head.depth)
		return nil
	}
	stats.InnerPages++
	for i, child := range all.values {
		next := high
		if i+1 < all.count() {
			next = all.key(i + 1)
		}
		if err := t.surveyLocked(pageID(child), low, next, stats); err != nil {
			return err
		}
		low = next
	}
	return nil
}

func (t *Tree) checkPageLocked(head *delta, all *entries, low, high []byte) error {
	p := head.page
	if !bytes.Equal(p.low, low) || !bytes.Equal(p.high, high) {
		return fmt.Errorf("page %#x covers [%x, %x), but its parent says [%x, %x)", p.id, p.low, p.high, low, high)
	}
	if len(high) > 0 {
		if right := t.stateLocked(p.right); right == nil || !bytes.Equal(right.page.low, high) {
			return fmt.Errorf("page %#x does not meet its right sibling", p.id)
		}
	}
	if all.count() != int(head.count) {
		return fmt.Errorf("page %#x has %d entries, but counts %d", p.id, all.count(), head.count)
	}
	for i := p.first(); i < all.count(); i++ {
		key := all.key(i)
		order := bytes.Compare(key, low)
		if order < 0 || order == 0 && i > 0 || p.endsBefore(key, false) {
			return fmt.Errorf("key %x is out of place in page %#x", key, p.id)
		}
		low = key
	}
	return nil
}
