package checkpoint

import (
	"testing"

	"github.com/hybridsql/hybridsql/internal/catalog"
)

func TestMergePolicy(t *testing.T) {
	const target = 100
	for _, c := range []struct {
		size, live []int64
		from, to   int
	}{
		{[]int64{60, 100, 100, 100}, []int64{30, 50, 50, 90}, 0, 2},
		{[]int64{60, 40, 100, 20}, []int64{30, 20, 50, 10}, 0, 3},
		{[]int64{100, 60, 20, 80}, []int64{80, 30, 10, 40}, 1, 4},
		{[]int64{100, 100}, []int64{60, 60}, 0, 0},
		{[]int64{100, 300}, []int64{100, 140}, 1, 2},
		{[]int64{300}, []int64{160}, 0, 0},
		{[]int64{5}, []int64{5}, 0, 0},
	} {
		var series []*pair
		for i, size := range c.size {
			series = append(series, &pair{Pair: Pair{DataBytes: size, Inserted: Size{Rows: size}, Live: map[catalog.ID]Size{1: {Rows: c.live[i]}}}})
		}
		if from, to := nextMerge(series, target); from != c.from || to != c.to {
			t.Errorf("files of %v with %v live: merged [%d, %d), want [%d, %d)", c.size, c.live, from, to, c.from, c.to)
		}
	}
}
