package bwtree

import (
	"bytes"
	"cmp"
	"slices"
	"sort"
)

// Batch gathers keys for [Tree.InsertAll]. The zero Batch is empty.
type Batch struct {
	keys     []byte
	items    []batched
	gathered entries // a buffer
}

type batched struct {
	word     uint64 // settles most comparisons without a look at the key
	value    uint64
	from, to uint32 // within Batch.keys
}

// Add copies a key into the batch, which must stay under 4 GiB.
func (b *Batch) Add(key []byte, value uint64) {
	from := len(b.keys)
	b.keys = append(doubled(b.keys, len(key)), key...)
	b.items = append(doubled(b.items, 1), batched{word(key), value, uint32(from), uint32(len(b.keys))})
}

// doubled makes room for n more. append would grow a large slice by a quarter at a time.
func doubled[T any](s []T, n int) []T {
	if len(s)+n <= cap(s) {
		return s
	}
	return append(make([]T, 0, 2*len(s)+n), s...)
}

// Len returns the number of keys.
func (b *Batch) Len() int { return len(b.items) }

// KeyBytes returns the length of all its keys.
func (b *Batch) KeyBytes() int { return len(b.keys) }

// EndsBelow reports whether key is above the one added last, if there is one.
func (b *Batch) EndsBelow(key []byte) bool {
	return len(b.items) == 0 || bytes.Compare(b.key(&b.items[len(b.items)-1]), key) < 0
}

// Withdraw takes out the keys whose values are unwanted.
func (b *Batch) Withdraw(unwanted func(value uint64) bool) {
	b.items = slices.DeleteFunc(b.items, func(it batched) bool { return unwanted(it.value) })
}

func (b *Batch) key(it *batched) []byte { return b.keys[it.from:it.to] }

// leastRun is the fewest keys for which rebuilding a leaf is cheaper than deltas.
const leastRun = maxChain / 2

// InsertAll empties a batch into the tree in order, many keys to a leaf at a time. Those that are
// present already, or that have too few neighbours, it passes to alone for the caller to insert.
func (t *Tree) InsertAll(b *Batch, hint *Hint, alone func(key []byte, value uint64)) {
	b.sort(b.items, 64-8)
	var runs []entries
	for items := b.items; len(items) > 0; {
		slot, head := t.findLeaf(b.key(&items[0]), hint)
		n := t.fitting(b, items, head)
		if n >= leastRun {
			runs = b.interleave(runs[:0], items[:n], head.contents())
		}
		if p := head.page; n < leastRun || len(runs) == 0 || !t.replace(slot, head, newPage(p.id, p.level, p.bounds, concat(runs...))) {
			for i := range items[:n] {
				alone(b.key(&items[i]), items[i].value)
			}
		} else {
			t.counters.updates.Add(int64(n))
			t.maybeRebalance(p.id)
		}
		items = items[n:]
	}
	b.keys, b.items = b.keys[:0], b.items[:0]
}

// sort orders items whose words agree above the byte at shift. It deals them out in place
// by that byte, which for a million keys is several times as fast as comparing them.
func (b *Batch) sort(items []batched, shift int) {
	const few = 48
	compare := func(x, y batched) int {
		if x.word != y.word {
			return cmp.Compare(x.word, y.word)
		}
		return bytes.Compare(b.key(&x), b.key(&y))
	}
	if len(items) <= few || shift < 0 {
		slices.SortFunc(items, compare)
		return
	}
	if slices.IsSortedFunc(items, compare) {
		return
	}
	var next, end [256]int
	for i := range items {
		end[byte(items[i].word>>shift)]++
	}
	for pile := 1; pile < len(end); pile++ {
		next[pile], end[pile] = end[pile-1], end[pile-1]+end[pile]
	}
	from := 0
	for pile := range end {
		for at := &next[pile]; *at < end[pile]; {
			home := &next[byte(items[*at].word>>shift)]
			items[*at], items[*home] = items[*home], items[*at]
			*home++
		}
		b.sort(items[from:end[pile]], shift-8)
		from = end[pile]
	}
}

// fitting returns how many of the first items belong in a leaf before it must split, which
// is at least one.
func (t *Tree) fitting(b *Batch, items []batched, head *delta) (n int) {
	for size := head.size; n == 0 || n < len(items) && size <= t.pageSize && !head.page.endsBefore(b.key(&items[n]), false); n++ {
		size += items[n].to - items[n].from + valueSize
	}
	return n
}

// interleave appends the pieces that make up old with the items added, or returns none if
// that would repeat a key.
func (b *Batch) interleave(runs []entries, items []batched, old entries) []entries {
	added := b.gather(items)
	from, start := 0, 0
	for i := range items {
		key := added.key(i)
		if i > 0 && items[i].word == items[i-1].word && bytes.Equal(key, added.key(i-1)) {
			return runs[:0]
		}
		if from == old.count() {
			continue
		}
		skipped, found := sort.Find(old.count()-from, func(j int) int { return bytes.Compare(key, old.key(from+j)) })
		if found {
			return runs[:0]
		}
		if skipped > 0 {
			runs = append(runs, added.slice(start, i), old.slice(from, from+skipped))
			from, start = from+skipped, i
		}
	}
	return append(runs, added.slice(start, len(items)), old.slice(from, old.count()))
}

// gather returns items as entries, which are valid until it is called again.
func (b *Batch) gather(items []batched) entries {
	e := &b.gathered
	e.keys, e.values, e.offsets = e.keys[:0], e.values[:0], append(e.offsets[:0], 0)
	stride := len(b.key(&items[0]))
	for i := range items {
		key := b.key(&items[i])
		e.keys, e.values = append(e.keys, key...), append(e.values, items[i].value)
		if e.offsets = append(e.offsets, uint32(len(e.keys))); len(key) != stride {
			stride = 0
		}
	}
	if stride > 0 {
		return entries{keys: e.keys, stride: stride, values: e.values}
	}
	return *e
}
