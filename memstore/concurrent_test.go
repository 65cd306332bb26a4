package memstore

import (
	"cmp"
	"errors"
	"flag"
	"math/rand/v2"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

var rounds = flag.Int("rounds", 1500, "how many transactions each goroutine of a concurrent test commits")

var errGaveUp = errors.New("rolled back on purpose")

// hammer commits transactions from several goroutines, retrying conflicts. Some
// yield between the steps of their commit and some abort there, so that others
// take dependencies that fail. The body's verdict counts only if its reads do.
func (f *fixture) hammer(level access.Level, body func(c *client, rng *rand.Rand) error) (commits int) {
	const goroutines = 6
	var wg sync.WaitGroup
	for seed := range uint64(goroutines) {
		c, rng := f.connect(), rand.New(rand.NewPCG(seed, 6))
		wg.Go(func() {
			for done := 0; done < *rounds && !f.Failed(); {
				err := c.attempt(level, rng, body)
				if err == nil {
					done++
				} else if !errors.Is(err, errGaveUp) && !sqlerr.From(err).Retryable {
					f.Error(err)
				}
				if err != nil || rng.IntN(8) == 0 {
					runtime.Gosched()
				}
			}
		})
	}
	var finished atomic.Bool
	var checking sync.WaitGroup
	checking.Go(func() {
		for !finished.Load() {
			if err := f.table.Check(); err != nil {
				f.Error(err)
				return
			}
			f.store.Collect()
			f.store.Stats()
			f.table.Stats()
			runtime.Gosched()
		}
	})
	wg.Wait()
	finished.Store(true)
	checking.Wait()
	return goroutines * *rounds
}

func (c *client) attempt(level access.Level, rng *rand.Rand, body func(*client, *rand.Rand) error) error {
	defer c.begin(level).Abort()
	if err := body(c, rng); err != nil {
		return cmp.Or(c.AwaitDependencies(), err)
	}
	if rng.IntN(8) == 0 {
		runtime.Gosched()
	}
	if _, err := c.Prepare(true); err != nil {
		return err
	}
	if rng.IntN(4) == 0 {
		runtime.Gosched()
	}
	if rng.IntN(16) == 0 {
		return errGaveUp
	}
	c.Logged()
	if rng.IntN(4) == 0 {
		runtime.Gosched()
	}
	if err := c.AwaitDependencies(); err != nil {
		return errors.New("a dependency failed after it was logged")
	}
	c.Commit()
	return nil
}

var errAnomaly = errors.New("a transaction saw a state that no commit made")

func total(rows []access.Row) (sum int) {
	for _, row := range rows {
		sum += nOf(row.Data)
	}
	return sum
}

func TestTransfersKeepTheTotal(t *testing.T) {
	forEachKind(t, func(t *testing.T, hash bool) {
		const accounts, opening = 12, 100
		f := newFixture(t, pairs(hash, indexOn(1, false, !hash)))
		f.load(accounts, opening)
		f.hammer(access.Snapshot, func(c *client, rng *rand.Rand) error {
			for _, amount := range []int{-1, 1} {
				id := rng.IntN(accounts)
				row := c.get(id)
				if row.Data == nil {
					return errAnomaly
				}
				err := c.Update(row, pair(id, nOf(row.Data)+amount))
				if sp := c.Savepoint(); err == nil && rng.IntN(4) == 0 {
					err = c.remove(id)
					c.RollbackTo(sp)
				}
				if err != nil {
					return err
				}
			}
			c.NewStatement()
			c.Scan(rng.IntN(2), nil, nil, rng.IntN(2) == 0)
			if rows := c.rest(); len(rows) != accounts || total(rows) != accounts*opening {
				return errAnomaly
			}
			return nil
		})
	})
}

func TestHotRowLosesNoUpdate(t *testing.T) {
	forEachKind(t, func(t *testing.T, hash bool) {
		f := newFixture(t, pairs(hash))
		f.load(1, 0)
		commits := f.hammer(access.Snapshot, func(c *client, _ *rand.Rand) error {
			row := c.get(0)
			if row.Data == nil {
				return errAnomaly
			}
			return c.Update(row, pair(0, nOf(row.Data)+1))
		})
		f.connect().begin(access.Snapshot).wantValues(commits)
	})
}

// Keys come and go, so chains are emptied while others are inserting into them.
func TestUniqueKeysSurviveRaces(t *testing.T) {
	forEachKind(t, func(t *testing.T, hash bool) {
		f := newFixture(t, pairs(hash, indexOn(1, true, !hash)))
		f.hammer(access.Snapshot, func(c *client, rng *rand.Rand) error {
			id := rng.IntN(8)
			if row := c.get(id); row.Data != nil {
				return c.Delete(row)
			}
			if err := c.insert(id, rng.IntN(8)); !errors.Is(err, sqlerr.DuplicateKey) {
				return err
			}
			return nil
		})
	})
}

// Each transaction inserts only if it counts fewer rows than the limit, which only
// phantom detection can uphold.
func TestSerializableUpholdsALimit(t *testing.T) {
	forEachKind(t, func(t *testing.T, hash bool) {
		const limit = 3
		var ids atomic.Int32
		f := newFixture(t, pairs(true, indexOn(1, false, hash)))
		f.hammer(access.Serializable, func(c *client, rng *rand.Rand) error {
			group := rng.IntN(3)
			c.Lookup(1, intKey(group))
			switch rows := c.rest(); {
			case len(rows) > limit:
				return errAnomaly
			case len(rows) == limit:
				return c.Delete(rows[rng.IntN(limit)])
			}
			return c.insert(int(ids.Add(1)), group)
		})
	})
}
