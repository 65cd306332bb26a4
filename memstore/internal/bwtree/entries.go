package bwtree

import "slices"

// entries is a sorted run of keys and their values. Keys lie end to end: at a
// fixed stride if they are all one length, and otherwise at the given offsets.
type entries struct {
	keys    []byte
	stride  int
	values  []uint64
	offsets []uint32 // one more than values; nil with a stride
}

const valueSize = 8

func single(key []byte, value *[1]uint64) entries {
	return entries{keys: key, stride: len(key), values: value[:]}
}

func (e *entries) count() int { return len(e.values) }

func (e *entries) offset(i int) int {
	if e.offsets == nil {
		return i * e.stride
	}
	return int(e.offsets[i])
}

func (e *entries) key(i int) []byte { return e.keys[e.offset(i):e.offset(i+1)] }

func (e *entries) keyBytes() []byte { return e.keys[e.offset(0):e.offset(e.count())] }

// slice returns a view of the entries in [from, to).
func (e *entries) slice(from, to int) entries {
	if e.offsets == nil {
		return entries{keys: e.keys[from*e.stride:], stride: e.stride, values: e.values[from:to]}
	}
	return entries{keys: e.keys, values: e.values[from:to], offsets: e.offsets[from : to+1]}
}

// concat copies runs into new arrays, with room after the last key to read a word
// from any of its bytes.
func concat(runs ...entries) entries {
	count, keyBytes, stride := 0, 0, 0
	for i := range runs {
		run := &runs[i]
		if count == 0 {
			stride = run.stride
		} else if run.count() > 0 && run.stride != stride {
			stride = 0
		}
		count += run.count()
		keyBytes += len(run.keyBytes())
	}
	// Growing a nil slice reveals its true capacity, which footprint reports.
	all := entries{keys: slices.Grow([]byte(nil), keyBytes+wordSize), stride: stride, values: slices.Grow([]uint64(nil), count)}
	if stride == 0 {
		all.offsets = make([]uint32, 1, count+1)
	}
	for i := range runs {
		run := &runs[i]
		if stride == 0 {
			shift := len(all.keys) - run.offset(0)
			for j := range run.count() {
				all.offsets = append(all.offsets, uint32(run.offset(j+1)+shift))
			}
		}
		all.keys = append(all.keys, run.keyBytes()...)
		all.values = append(all.values, run.values...)
	}
	all.keys = all.keys[:keyBytes+wordSize]
	return all
}
