package crosscontainer

import (
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
)

const benchmarkRows = 100_000

func (c *session) pointRead(def *catalog.Table, key []byte) {
	c.Begin(Autocommit)
	c.BeginStatement(c.ctx)
	must(must(c.Open(def, access.Use{})).Get(0, key))
	check(c.AwaitReads())
	c.EndStatement(nil)
	check(c.Commit())
}

// eachContainer runs a benchmark on tables of sysbench's size, on real files.
func eachContainer(b *testing.B, run func(b *testing.B, s *server, def *catalog.Table, keys [][]byte)) {
	keys, pad := make([][]byte, benchmarkRows), make([]byte, 180)
	for _, name := range durableTables {
		s := newServer(b, Options{Dir: b.TempDir()}, lenient)
		c := s.connect()
		for id := 0; id < benchmarkRows; {
			check(c.on(name, access.ForInsert, func(table access.Table) error {
				for end := id + 2000; id < end; id++ {
					keys[id] = key(int64(id))
					check(table.Insert(paddedRow(int64(id), rand.Int64N(benchmarkRows), pad)))
				}
				return nil
			}))
		}
		check(s.disk.Sync())
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			run(b, s, s.def(name), keys)
		})
		check(s.stop())
	}
}

func BenchmarkPointRead(b *testing.B) {
	eachContainer(b, func(b *testing.B, s *server, def *catalog.Table, keys [][]byte) {
		for c := s.connect(); b.Loop(); {
			c.pointRead(def, keys[rand.IntN(len(keys))])
		}
	})
}

func BenchmarkScanOf100Rows(b *testing.B) {
	eachContainer(b, func(b *testing.B, s *server, def *catalog.Table, keys [][]byte) {
		for c := s.connect(); b.Loop(); {
			check(c.on(def.Name, access.ForRead, func(table access.Table) error {
				first := rand.IntN(len(keys) - 100)
				for table.Scan(0, keys[first], keys[first+100], false); must(table.Next()).Data != nil; {
				}
				return nil
			}))
		}
	})
}

func BenchmarkDurableUpdate(b *testing.B) {
	eachContainer(b, func(b *testing.B, s *server, def *catalog.Table, keys [][]byte) {
		for _, connections := range []int{1, 8} {
			b.Run(fmt.Sprint(connections), func(b *testing.B) {
				b.ReportAllocs()
				var group sync.WaitGroup
				for range connections {
					c := s.connect()
					group.Go(func() {
						for range b.N / connections {
							err := c.on(def.Name, access.ForUpdate, func(table access.Table) error {
								old := must(table.Get(0, keys[rand.IntN(len(keys))]))
								return table.Update(old, old.Data)
							})
							if !retryable(err) {
								check(err)
							}
						}
					})
				}
				group.Wait()
			})
		}
	})
}
