package lock

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hybridsql/hybridsql/internal/access"
)

func patient() *Wait {
	return &Wait{Context: context.Background(), Timeout: -1, Counts: new(access.Counts)}
}

// attempt is a request that may be waiting.
type attempt struct {
	done    atomic.Bool
	refusal *Refusal
}

func start(request func() *Refusal) *attempt {
	a := new(attempt)
	go func() {
		a.refusal = request()
		a.done.Store(true)
	}()
	synctest.Wait()
	return a
}

func (a *attempt) expect(t *testing.T, want string) {
	t.Helper()
	synctest.Wait()
	got := "waiting"
	if a.done.Load() {
		if got = "granted"; a.refusal != nil {
			got = [...]string{"timed out", "cancelled", "victim"}[a.refusal.Reason]
		}
	}
	if got != want {
		t.Fatalf("the request is %s, want %s", got, want)
	}
}

func keepWith(o *Owner, name string, mode Mode, wait *Wait) *Refusal {
	r, refusal := o.Acquire([]byte(name), mode, wait)
	if refusal == nil {
		r.Keep(mode)
		r.Release()
	}
	return refusal
}

func keep(o *Owner, name string, mode Mode) *attempt {
	return start(func() *Refusal { return keepWith(o, name, mode, patient()) })
}

func keepRange(o *Owner, low, high string, mode Mode) *attempt {
	return start(func() *Refusal { return o.KeepRange([]byte("index"), []byte(low), []byte(high), mode, patient()) })
}

func insert(o *Owner, key string) *attempt {
	return start(func() *Refusal {
		r, refusal := o.AcquireInsert([]byte("index"), []byte(key), patient())
		if refusal == nil {
			r.Release()
		}
		return refusal
	})
}

// scenario runs a script with three owners, and checks that nothing is left.
func scenario(t *testing.T, script func(t *testing.T, a, b, c *Owner)) {
	synctest.Test(t, func(t *testing.T) {
		m := NewManager()
		owners := []*Owner{m.NewOwner(1), m.NewOwner(2), m.NewOwner(3)}
		script(t, owners[0], owners[1], owners[2])
		for _, o := range owners {
			o.ReleaseAll()
		}
		expectEmpty(t, m)
	})
}

func expectEmpty(t *testing.T, m *Manager) {
	for i := range m.shards {
		if len(m.shards[i].queues) > 0 {
			t.Fatalf("queues remain: %v", m.Locks())
		}
	}
}

func TestCompatibility(t *testing.T) {
	modes := []Mode{IntentShared, Shared, Update, IntentExclusive, Shared | IntentExclusive, Exclusive}
	names := []string{"IS", "S", "U", "IX", "SIX", "X"}
	compatible := []string{"yyyyy-", "yyy---", "yy----", "y--y--", "y-----", "------"}
	scenario(t, func(t *testing.T, a, b, _ *Owner) {
		for i, held := range modes {
			if held.String() != names[i] {
				t.Errorf("%s is called %s", names[i], held)
			}
			for j, wanted := range modes {
				keep(a, "k", held).expect(t, "granted")
				if granted := keepWith(b, "k", wanted, &Wait{}) == nil; granted != (compatible[i][j] == 'y') {
					t.Errorf("%s beside %s: granted = %v", wanted, held, granted)
				}
				a.ReleaseAll()
				b.ReleaseAll()
			}
		}
	})
}

func TestReadersQueueBehindAWriter(t *testing.T) {
	scenario(t, func(t *testing.T, a, b, c *Owner) {
		keep(a, "k", Shared).expect(t, "granted")
		writer, reader := keep(b, "k", Exclusive), keep(c, "k", Shared)
		locks := a.manager.Locks()
		if len(locks) != 3 || !slices.Equal(locks[1].BlockedBy, []int{1}) || !slices.Equal(locks[2].BlockedBy, []int{2}) {
			t.Errorf("the locks are %+v", locks)
		}
		a.ReleaseAll()
		writer.expect(t, "granted")
		reader.expect(t, "waiting")
		b.ReleaseAll()
		reader.expect(t, "granted")
	})
}

func TestConversionGoesFirst(t *testing.T) {
	scenario(t, func(t *testing.T, a, b, c *Owner) {
		keep(a, "k", Update).expect(t, "granted")
		keep(b, "k", Shared).expect(t, "granted")
		newcomer, conversion := keep(c, "k", Update), keep(a, "k", Exclusive)
		conversion.expect(t, "waiting")
		b.ReleaseAll()
		conversion.expect(t, "granted")
		newcomer.expect(t, "waiting")
		a.ReleaseAll()
		newcomer.expect(t, "granted")
	})
}

func TestBorrowedLockFallsBackToWhatIsKept(t *testing.T) {
	scenario(t, func(t *testing.T, a, b, c *Owner) {
		first, _ := a.Acquire([]byte("k"), Update, patient())
		second, _ := a.Acquire([]byte("k"), Update, patient())
		second.Keep(Shared)
		updater := keep(b, "k", Update)
		first.Release()
		updater.expect(t, "waiting")
		a.EndStatement()
		updater.expect(t, "granted")
		b.ReleaseAll()
		if refusal := keepWith(c, "k", Exclusive, &Wait{}); refusal == nil || refusal.Blocker != 1 {
			t.Errorf("the shared lock was not kept: %v", refusal)
		}
	})
}

func TestVictimIsTheCheapestOrElseTheCloser(t *testing.T) {
	scenario(t, func(t *testing.T, a, b, _ *Owner) {
		keep(a, "k", Shared)
		keep(b, "k", Shared)
		first := keep(a, "k", Exclusive)
		keep(b, "k", Exclusive).expect(t, "victim")
		b.ReleaseAll()
		first.expect(t, "granted")
	})
	scenario(t, func(t *testing.T, a, b, c *Owner) {
		a.Cost, b.Cost, c.Cost = 5, 1, 5
		keep(a, "a", Exclusive)
		keep(b, "b", Exclusive)
		keep(c, "c", Exclusive)
		first, second, third := keep(a, "b", Shared), keep(b, "c", Shared), keep(c, "a", Shared)
		second.expect(t, "victim")
		b.ReleaseAll()
		first.expect(t, "granted")
		a.ReleaseAll()
		third.expect(t, "granted")
	})
}

func TestDeadlockThroughTheOrderOfAQueue(t *testing.T) {
	scenario(t, func(t *testing.T, a, b, c *Owner) {
		keep(a, "k", Shared)
		keep(c, "other", Shared)
		writer, reader := keep(b, "k", Exclusive), keep(c, "k", Shared)
		keep(a, "other", Exclusive).expect(t, "victim")
		a.ReleaseAll()
		writer.expect(t, "granted")
		b.ReleaseAll()
		reader.expect(t, "granted")
	})
}

func TestGivingUpLetsThoseBehindThrough(t *testing.T) {
	for _, outcome := range []string{"timed out", "cancelled"} {
		scenario(t, func(t *testing.T, a, b, c *Owner) {
			ctx, cancel := context.WithCancel(context.Background())
			defer cancel()
			wait := &Wait{Context: ctx, Timeout: time.Second, Counts: new(access.Counts)}
			keep(a, "k", Shared)
			writer := start(func() *Refusal { return keepWith(b, "k", Exclusive, wait) })
			reader := keep(c, "k", Shared)
			time.Sleep(time.Second / 2)
			reader.expect(t, "waiting")
			if outcome == "cancelled" {
				cancel()
			}
			time.Sleep(time.Second)
			writer.expect(t, outcome)
			reader.expect(t, "granted")
			if wait.Counts.LockWaits != 1 || wait.Counts.LockWaitNanos < int64(time.Second/2) {
				t.Errorf("counted %+v", wait.Counts)
			}
		})
	}
}

func TestRanges(t *testing.T) {
	scenario(t, func(t *testing.T, a, b, c *Owner) {
		keepRange(a, "c", "e", Update).expect(t, "granted")
		insert(b, "b").expect(t, "granted")
		insert(b, "e").expect(t, "granted")
		inserter := insert(b, "d")
		inserter.expect(t, "waiting")

		// The holder passes the insert that waits for it; a newcomer does not.
		keepRange(a, "a", "g", Update).expect(t, "granted")
		insert(a, "d").expect(t, "granted")
		keepRange(c, "a", "d", Shared).expect(t, "granted")
		keepRange(c, "g", "h", Update).expect(t, "granted")
		newcomer := keepRange(c, "d", "e", Shared)
		newcomer.expect(t, "waiting")
		a.ReleaseAll()
		inserter.expect(t, "granted")
		newcomer.expect(t, "granted")

		keepRange(a, "ga", "z", Update).expect(t, "waiting")
		c.ReleaseAll()
		synctest.Wait()
	})
}

func TestManyRangesAreMerged(t *testing.T) {
	scenario(t, func(t *testing.T, a, b, _ *Owner) {
		key := func(i int, last byte) []byte { return []byte{byte(i >> 8), byte(i), last} }
		for i := range 2 * maxRanges {
			a.KeepRange([]byte("index"), key(i, 0), key(i, 9), Shared, patient())
		}
		if len(a.requests) != maxRanges {
			t.Errorf("there are %d requests", len(a.requests))
		}
		for i := range 2 * maxRanges {
			if _, refusal := b.AcquireInsert([]byte("index"), key(i, 5), &Wait{}); refusal == nil {
				t.Fatalf("range %d is not locked", i)
			}
		}
	})
}

// Owners lock at random. The race detector checks that they exclude each other,
// and synctest that no deadlock goes unnoticed.
func TestRandomLocking(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := NewManager()
		var guarded [6]int
		var writes, victims atomic.Int64
		var owners sync.WaitGroup
		for session := range 8 {
			owners.Go(func() {
				o, random := m.NewOwner(session), rand.New(rand.NewPCG(uint64(session), 0))
				for range 300 {
					for range 4 {
						i, mode := random.IntN(len(guarded)), []Mode{Shared, Update, Exclusive}[random.IntN(3)]
						if keepWith(o, string(rune(i)), mode, patient()) != nil {
							victims.Add(1)
							break
						}
						seen := guarded[i]
						time.Sleep(time.Duration(random.IntN(3)))
						if mode == Exclusive {
							guarded[i] = seen + 1
							writes.Add(1)
							o.Cost++
						}
					}
					o.ReleaseAll()
				}
			})
		}
		owners.Wait()
		total := 0
		for _, n := range guarded {
			total += n
		}
		if total != int(writes.Load()) || victims.Load() == 0 {
			t.Errorf("%d of %d writes remain, with %d victims", total, writes.Load(), victims.Load())
		}
		expectEmpty(t, m)
	})
}

func BenchmarkLockAndRelease(b *testing.B) {
	o, wait, name := NewManager().NewOwner(1), patient(), []byte("a row's key")
	b.ReportAllocs()
	for b.Loop() {
		r, _ := o.Acquire(name, Shared, wait)
		r.Release()
	}
}
