package bwtree

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"testing"

	"github.com/tidwall/btree"
)

const benchKeys = 1_000_000

// orderedMap is what both contenders offer: byte-string keys, safe for concurrent
// use. tidwall/btree is that by means of a read-write lock.
type orderedMap interface {
	insert(key []byte, value uint64)
	remove(key []byte, value uint64)
	get(key []byte) uint64
	sum(low, high []byte) uint64
}

type bw struct {
	*Tree
	it Iterator
}

func (t *bw) insert(key []byte, value uint64) { t.Insert(key, value, new(Hint)) }
func (t *bw) remove(key []byte, value uint64) { t.Delete(key, value, new(Hint)) }
func (t *bw) get(key []byte) uint64           { value, _ := t.Get(key, new(Hint)); return value }

func (t *bw) sum(low, high []byte) (total uint64) {
	t.it.Start(t.Tree, low, high, false)
	for leaf := t.it.NextLeaf(); len(leaf) > 0; leaf = t.it.NextLeaf() {
		for _, value := range leaf {
			total += value
		}
	}
	return total
}

type item struct {
	key   []byte
	value uint64
}

type tidwall struct{ *btree.BTreeG[item] }

func (t tidwall) insert(key []byte, value uint64) { t.Set(item{bytes.Clone(key), value}) }
func (t tidwall) remove(key []byte, _ uint64)     { t.Delete(item{key: key}) }
func (t tidwall) get(key []byte) uint64           { found, _ := t.Get(item{key: key}); return found.value }

func (t tidwall) sum(low, high []byte) (total uint64) {
	t.Ascend(item{key: low}, func(found item) bool {
		if bytes.Compare(found.key, high) >= 0 {
			return false
		}
		total += found.value
		return true
	})
	return total
}

func put(key []byte, n int) []byte { return binary.BigEndian.AppendUint64(key[:0], uint64(n)) }

func BenchmarkBesideTidwall(b *testing.B) {
	b.Run("bwtree", func(b *testing.B) { benchmarkMap(b, &bw{Tree: New()}) })
	b.Run("tidwall", func(b *testing.B) {
		benchmarkMap(b, tidwall{btree.NewBTreeG(func(a, b item) bool { return bytes.Compare(a.key, b.key) < 0 })})
	})
}

// The map holds the even numbers; odd ones come and go.
func benchmarkMap(b *testing.B, m orderedMap) {
	key, high := make([]byte, 8), make([]byte, 8)
	for _, n := range rand.New(rand.NewPCG(1, 1)).Perm(benchKeys) {
		m.insert(put(key, 2*n), 1)
	}
	get := func(key []byte) {
		if m.get(put(key, 2*rand.IntN(benchKeys))) != 1 {
			b.Error("a key is missing")
		}
	}
	churn := func(key []byte) {
		m.insert(put(key, 2*rand.IntN(benchKeys)+1), 1)
		m.remove(key, 1)
	}
	for _, operation := range []struct {
		name string
		run  func(key []byte)
	}{{"get", get}, {"insert+delete", churn}} {
		b.Run(operation.name, func(b *testing.B) {
			for b.Loop() {
				operation.run(key)
			}
		})
		b.Run(operation.name+",parallel", func(b *testing.B) {
			b.RunParallel(func(pb *testing.PB) {
				for key := make([]byte, 8, 128); pb.Next(); {
					operation.run(key)
				}
			})
		})
	}
	b.Run("scan100", func(b *testing.B) {
		for b.Loop() {
			n := 2 * rand.IntN(benchKeys-100)
			if m.sum(put(key, n), put(high, n+200)) != 100 {
				b.Fatal("a key is missing")
			}
		}
	})
}
