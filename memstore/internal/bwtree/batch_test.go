package bwtree

import (
	"math/rand/v2"
	"sync"
	"testing"
)

// Two goroutines insert batches that overlap each other, the tree and themselves.
func TestBatchesAgainstModel(t *testing.T) {
	for seed := range *seeds {
		tree, model := newTree([]uint32{64, 300, defaultPageSize}[seed%3]), map[string]uint64{}
		rng := rand.New(rand.NewPCG(seed, 2))
		for range 6 {
			var batches [2]Batch
			for i := range batches {
				for _, n := range rng.Perm(3000)[:rng.IntN(400)] {
					for range 1 + rng.IntN(50)/49 {
						batches[i].Add(keyShapes[seed%4](n), uint64(n))
					}
					if n%10 != 0 {
						model[string(keyShapes[seed%4](n))] = uint64(n)
					}
				}
				batches[i].Withdraw(func(value uint64) bool { return value%10 == 0 })
			}
			var group sync.WaitGroup
			for i := range batches {
				group.Go(func() {
					hint := new(Hint)
					tree.InsertAll(&batches[i], hint, func(key []byte, value uint64) { tree.Insert(key, value, hint) })
				})
			}
			group.Wait()
			compareScans(t, tree, model, nil, nil)
			survey(t, tree)
		}
	}
}
