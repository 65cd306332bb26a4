package kv

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/hybridsql/hybridsql/internal/clock"
)

func numberedKey(n int) []byte { return append(le.AppendUint16([]byte{'k'}, uint16(n)), 0) }

// valueAt is what the commit at ts writes: a deletion, or one of a few lengths.
func valueAt(ts uint64) []byte {
	if ts%11 == 0 {
		return nil
	}
	return bytes.Repeat(binary.BigEndian.AppendUint64(nil, ts), []int{100, 100, 1, 300, maxRecord / 8}[ts%5])
}

// The commit at ts writes key ts%keys, so what a read at any timestamp must find is known.
func TestCachedReadsBesideWrites(t *testing.T) {
	for _, keys := range []uint64{7, 2003} { // the second overflows the cache
		db := open(t, "")
		var written atomic.Uint64
		write := func(count uint64) {
			check(t, db.Write(func(w *Writer) {
				for ts := written.Load() + 1; ts <= written.Load()+count; ts++ {
					w.Put(numberedKey(int(ts%keys)), valueAt(ts), 0, clock.Timestamp(ts))
				}
			}))
			written.Add(count)
		}
		write(2 * keys)
		var done atomic.Bool
		var readers sync.WaitGroup
		for seed := range uint64(3) {
			readers.Go(func() {
				for random := rand.New(rand.NewPCG(seed, 0)); !done.Load(); {
					at := written.Load() - random.Uint64N(2)*random.Uint64N(keys)
					want := at - random.Uint64N(keys)
					if seed == 0 { // fills the cache while writes are in progress
						_, _, _ = db.At(Latest).Get(nil, numberedKey(int(want%keys)))
					}
					got, ts, err := db.At(clock.Timestamp(at)).Get(nil, numberedKey(int(want%keys)))
					if err != nil || !bytes.Equal(got, valueAt(want)) || got != nil && uint64(ts) != want {
						t.Errorf("a read at %d found the version of %d, not of %d (error %v)", at, ts, want, err)
						return
					}
				}
			})
		}
		for range 200 {
			write(20)
		}
		done.Store(true)
		readers.Wait()
		check(t, db.Close())
	}
}

func TestCacheKeepsOnlyTheNewest(t *testing.T) {
	c, err := newCache(minCacheSize)
	check(t, err)
	p := c.placeOf(key(1))
	expect := func(at clock.Timestamp, want string) (writes uint64) {
		t.Helper()
		var h head
		if _, writes = p.get(&h, at); string(h.data) != want {
			t.Fatalf("at %d the cache has %q, want %q", at, h.data, want)
		}
		return writes
	}
	overtaken := expect(Latest, "")
	p.written([]byte("two"), 2)
	p.fill([]byte("one"), 1, overtaken)
	p.fill([]byte("two"), 2, expect(Latest, ""))
	expect(1, "")
	p.written([]byte("one"), 1) // as a replay does
	expect(2, "two")
	p.written([]byte("three"), 3)
	expect(3, "three")
	p.written(nil, 4)
	writes := expect(Latest, "")
	check(t, c.close())
	p.fill([]byte("five"), 5, writes)
	expect(Latest, "")
}
