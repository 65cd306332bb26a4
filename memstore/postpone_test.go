package memstore

import (
	"testing"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// insertRange inserts the ids in [from, to) as part of the current statement.
func (c *client) insertRange(from, to int) {
	for id := from; id < to; id++ {
		c.must(c.Insert(pair(id, id%7)))
	}
}

func TestPostponedKeyIsStillUnique(t *testing.T) {
	last := postponeFrom() + 9
	for _, postponerFirst := range []bool{true, false} {
		f := newFixture(t, pairs(false))
		large, small := f.connect().begin(access.Snapshot), f.connect().begin(access.Snapshot)
		large.insertRange(0, last+1)
		f.must(small.insert(last, 0))
		winner, loser := small, large
		if postponerFirst {
			winner, loser = large, small
		}
		f.must(winner.commit())
		f.want(loser.commit(), sqlerr.SerializableValidation)
	}

	f := newFixture(t, pairs(false))
	c := f.connect().begin(access.Snapshot)
	c.insertRange(0, last+1)
	f.want(c.Insert(pair(last-1, 0)), sqlerr.DuplicateKey)
	f.must(c.commit())
}

func TestRollbackWhileKeysAreEnteredInBackground(t *testing.T) {
	f := newFixture(t, pairs(false, indexOn(1, false, false)))
	c := f.connect()
	kept, all := 2*postponeFrom(), 258*postponeFrom()
	fill := func() (afterKept Savepoint) {
		c.begin(access.Snapshot).insertRange(0, kept)
		afterKept = c.Savepoint()
		if c.insertRange(kept, all); c.postponed[1].done == nil {
			t.Fatal("no batch went to the background")
		}
		return afterKept
	}
	fill()
	c.Abort()

	c.RollbackTo(fill())
	c.insertRange(kept, kept+1)
	f.must(c.commit())
	c.begin(access.Snapshot)
	for index := range 2 {
		if c.Scan(index, nil, nil, false); len(c.rest()) != kept+1 {
			t.Errorf("index %d does not have %d rows", index, kept+1)
		}
	}
}

// The keys of a run of one-row statements wait too, but never so that it shows.
func TestKeysPostponedAcrossStatements(t *testing.T) {
	f := newFixture(t, pairs(false, indexOn(1, false, false)))
	c, next := f.connect().begin(access.Snapshot), 0
	run := func() (last int) {
		for range postponeFrom() + 20 {
			f.must(c.insert(next, next%7))
			next++
		}
		if c.postponed[0].keys.Len() == 0 {
			t.Fatal("no key is waiting")
		}
		return next - 1
	}
	expectAll := func() {
		t.Helper()
		c.NewStatement()
		for index := range 2 {
			if c.Scan(index, nil, nil, false); len(c.rest()) != next {
				t.Fatalf("index %d does not have %d rows", index, next)
			}
		}
	}
	f.want(c.insert(run(), 0), sqlerr.DuplicateKey)
	run()
	expectAll()

	// A read ends the run in the middle of a statement, whose keys must still be found.
	run()
	c.NewStatement()
	c.insertRange(next, next+1)
	c.Scan(0, nil, nil, false)
	f.want(c.Insert(pair(next, 0)), sqlerr.DuplicateKey)
	next++

	kept, keptRows := c.Savepoint(), next
	run()
	c.RollbackTo(kept)
	next = keptRows
	run()
	f.must(c.commit())
	c.begin(access.Snapshot)
	expectAll()
}
