package bwtree

import (
	"bytes"
	"encoding/binary"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
)

var seeds = flag.Uint64("seeds", 12, "how many seeds the model test runs")

func intKey(n int) []byte { return binary.BigEndian.AppendUint32(nil, uint32(n)) }

func scan(t *Tree, low, high []byte, descending bool) (values []uint64) {
	var it Iterator
	it.Start(t, low, high, descending)
	for leaf := it.NextLeaf(); len(leaf) > 0; leaf = it.NextLeaf() {
		if values = append(values, leaf...); descending {
			slices.Reverse(values[len(values)-len(leaf):])
		}
	}
	return values
}

func survey(t *testing.T, tree *Tree) Stats {
	t.Helper()
	stats, err := tree.Survey()
	if err != nil {
		t.Fatal(err)
	}
	return stats
}

// The shapes cover each path of a page search: a stride, offsets, words that tie,
// and keys that are prefixes of one another or longer than a page.
var keyShapes = []func(n int) []byte{
	intKey,
	func(n int) []byte { return fmt.Appendf(nil, "a long common prefix %d, and more %05d", n%3, n) },
	func(n int) []byte { return fmt.Append(nil, n) },
	func(n int) []byte {
		return append(bytes.Repeat([]byte{0}, 1+n%12), bytes.Repeat([]byte{0xff}, n/12)...)
	},
}

func TestAgainstModel(t *testing.T) {
	for seed := range *seeds {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) { runModel(t, seed) })
	}
}

func runModel(t *testing.T, seed uint64) {
	rng, hint := rand.New(rand.NewPCG(seed, 1)), new(Hint)
	tree, model := newTree([]uint32{64, 300, defaultPageSize}[seed%3]), map[string]uint64{}
	randomKey := func() []byte { return keyShapes[seed%4](rng.IntN(1500)) }
	for step := range uint64(16000) {
		key, growing := randomKey(), step/4000%2 == 0
		want, present := model[string(key)]
		if got, ok := tree.Get(key, hint); ok != present || ok && got != want {
			t.Fatalf("step %d: Get(%x) = %d, %t; want %d, %t", step, key, got, ok, want, present)
		}
		if growing == (rng.IntN(20) > 0) {
			if !present {
				model[string(key)] = step
			}
			if got, inserted := tree.Insert(key, step, hint); inserted == present || got != model[string(key)] {
				t.Fatalf("step %d: Insert(%x) = %d, %t", step, key, got, inserted)
			}
		} else {
			if tree.Delete(key, want+1, hint) || tree.Delete(key, want, hint) != present {
				t.Fatalf("step %d: Delete(%x) is wrong; present: %t", step, key, present)
			}
			delete(model, string(key))
		}
		if step%200 == 0 {
			bound := func() []byte { b := randomKey(); return b[:max(0, len(b)-rng.IntN(2)*rng.IntN(6))] }
			compareScans(t, tree, model, bound(), bound())
			compareScans(t, tree, model, nil, nil)
			survey(t, tree)
			tree.Tidy()
			tree.Pack()
		}
	}
	for key, value := range model {
		tree.Delete([]byte(key), value, hint)
	}
	tree.Tidy()
	tree.Tidy()
	stats, root := survey(t, tree), tree.stateLocked(pageID(tree.root.Load()))
	if stats.LeafPages != 1 || stats.InnerPages != 0 || stats.Splits == 0 || stats.Merges == 0 || tree.Bytes() != root.page.footprint() {
		t.Errorf("the emptied tree has %d bytes and %+v", tree.Bytes(), stats)
	}
}

func compareScans(t *testing.T, tree *Tree, model map[string]uint64, low, high []byte) {
	t.Helper()
	var want []uint64
	for _, key := range slices.Sorted(maps.Keys(model)) {
		if key >= string(low) && (len(high) == 0 || key < string(high)) {
			want = append(want, model[key])
		}
	}
	for _, descending := range []bool{false, true} {
		if got := scan(tree, low, high, descending); !slices.Equal(got, want) {
			t.Fatalf("scan of [%x, %x), descending %t:\n got %v\nwant %v", low, high, descending, got, want)
		}
		slices.Reverse(want)
	}
}

// Writers fill and empty their own keys, between sparse keys that stay throughout
// and that every scan must therefore return.
func TestConcurrentSplitsAndMerges(t *testing.T) {
	const writers, keys, spacing = 4, 2000, 101
	tree, hint := newTree(128), new(Hint)
	for n := 0; n < keys; n += spacing {
		tree.Insert(intKey(n), uint64(n), hint)
	}
	var writing, reading sync.WaitGroup
	var done atomic.Bool
	for w := range writers {
		writing.Go(func() {
			rng, hint := rand.New(rand.NewPCG(uint64(w), 2)), new(Hint)
			for round := range 40 {
				order := rng.Perm(keys / writers)
				if round%3 == 0 {
					slices.Sort(order) // so that hints are used
				}
				for _, i := range order {
					n := i*writers + w
					if n%spacing == 0 {
						continue
					}
					var changed bool
					if round%2 == 0 {
						_, changed = tree.Insert(intKey(n), uint64(n), hint)
					} else {
						changed = tree.Delete(intKey(n), uint64(n), hint)
					}
					if _, ok := tree.Get(intKey(n), hint); !changed || ok != (round%2 == 0) {
						t.Errorf("round %d, key %d: changed %t, present %t", round, n, changed, ok)
						return
					}
				}
			}
		})
	}
	for _, descending := range []bool{false, true} {
		reading.Go(func() {
			for !done.Load() {
				values := scan(tree, nil, nil, descending)
				if descending {
					slices.Reverse(values)
				}
				ordered := slices.IsSorted(values)
				if values = slices.DeleteFunc(values, func(n uint64) bool { return n%spacing != 0 }); !ordered || len(values) != keys/spacing+1 {
					t.Errorf("a scan was ordered %t, with lasting keys %v", ordered, values)
					return
				}
				tree.Tidy()
			}
		})
	}
	writing.Wait()
	done.Store(true)
	reading.Wait()
	if stats := survey(t, tree); stats.Merges == 0 || len(scan(tree, nil, nil, false)) != keys/spacing+1 {
		t.Errorf("in the end: %v, %+v", scan(tree, nil, nil, false), stats)
	}
}

// The holder of the structure lock stops right after placing its marker.
func TestNobodyWaitsForAStalledStructureChange(t *testing.T) {
	stalls := map[string]func(tree *Tree, slot *slot, head *delta){
		"split": func(tree *Tree, slot *slot, head *delta) {
			sibling := tree.mapping.allocate()
			marker := head.mark(opSplit, uint64(sibling))
			tree.mapping.slot(sibling).Store(marker)
			slot.Store(marker)
		},
		"merge": func(tree *Tree, _ *slot, head *delta) {
			rootSlot, root := tree.find(nil, 1, false)
			p := root.page
			tree.replace(rootSlot, root, newPage(p.id, 1, p.bounds, concat(p.slice(0, 1), p.slice(2, p.count()))))
			tree.freeze(head.page.id, opMerge)
		},
	}
	for name, stall := range stalls {
		t.Run(name, func(t *testing.T) {
			tree, hint, model := newTree(256), new(Hint), map[string]uint64{}
			insert := func(first int) {
				for n := first; n < 200; n += 2 {
					tree.Insert(intKey(n), uint64(n), hint)
					model[string(intKey(n))] = uint64(n)
				}
			}
			insert(0)
			tree.structure.Lock()
			slot, head := tree.find(nil, 0, false)
			stall(tree, slot, head)
			insert(1)
			compareScans(t, tree, model, nil, nil)
		})
	}
}

func TestLongestKeys(t *testing.T) {
	tree, hint := New(), new(Hint)
	for n := range 8 {
		tree.Insert(append([]byte(strings.Repeat("k", MaxKeySize-1)), byte(n)), uint64(n), hint)
	}
	if values := scan(tree, nil, nil, false); len(values) != 8 || !slices.IsSorted(values) || survey(t, tree).Splits == 0 {
		t.Errorf("got %v", values)
	}
}
