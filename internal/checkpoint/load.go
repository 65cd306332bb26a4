package checkpoint

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/hybridsql/hybridsql/internal/blockfile"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/machine"
)

// Tables holds the durable memory tables by storage.
type Tables map[catalog.ID]*catalog.Table

// TablesOf returns the tables whose rows belong in pairs.
func TablesOf(c *catalog.Catalog) Tables {
	tables := Tables{}
	for _, def := range c.Tables() {
		if def.Container == catalog.Memory && def.Durable() {
			tables[def.StorageID] = def
		}
	}
	return tables
}

// Source is a pair that is open for reading, in its own files or in a backup.
type Source struct {
	Pair
	Data, Delta blockfile.Run
}

// Read keeps a pair's files open while use runs.
func (d Directory) Read(p Pair, use func(Source) error) error {
	s := Source{
		Pair: p,
		Data: blockfile.Run{Path: d.path(p.DataName()), Extent: p.dataExtent()}, Delta: blockfile.Run{Path: d.path(p.DeltaName()), Extent: p.deltaExtent()},
	}
	for _, run := range []*blockfile.Run{&s.Data, &s.Delta} {
		if run.Length == 0 {
			continue
		}
		file, err := d.FS.OpenRead(run.Path)
		if err != nil {
			return fmt.Errorf("a file of the last checkpoint cannot be read: %w", err)
		}
		defer file.Close()
		run.File = file
	}
	return use(s)
}

// Each passes visit the versions that have not been deleted, a block at a time.
// They are valid during the call.
func (s Source) Each(tables Tables, visit func([]Version) error) error {
	scan, err := s.scan(tables)
	if err != nil {
		return err
	}
	if err := scan.run(visit); err != nil {
		return err
	}
	return scan.checkCount()
}

// scan is one pass over a pair, which any number of goroutines may run.
type scan struct {
	source  Source
	tables  Tables
	blocks  blockfile.Reader
	deleted map[string]struct{} // by appendIdentity
	found   atomic.Int64
}

// appendIdentity begins the name of a version, which its primary key completes.
func appendIdentity(b []byte, o Origin) []byte {
	return binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint64(b, uint64(o.Timestamp)), uint32(o.Storage))
}

func (s Source) scan(tables Tables) (*scan, error) {
	sc := &scan{source: s, tables: tables, blocks: blockfile.Reader{Run: s.Data}}
	sc.deleted = make(map[string]struct{}, max(min(s.Deleted, s.Delta.Length), 0))
	var versions []Version
	var names []byte
	var ends []int
	return sc, s.Delta.Each(func(block []byte) (err error) {
		versions, err = appendVersions(versions[:0], block)
		names, ends = names[:0], ends[:0]
		for _, v := range versions {
			names = append(appendIdentity(names, v.Origin), v.Data...)
			ends = append(ends, len(names))
		}
		all, start := string(names), 0 // one allocation for the block
		for _, end := range ends {
			sc.deleted[all[start:end]], start = struct{}{}, end
		}
		return err
	})
}

func (sc *scan) run(visit func([]Version) error) error {
	var versions []Version
	var name []byte
	var def *catalog.Table
	var malformed error
	isGone := func(v Version) bool {
		if def == nil || def.StorageID != v.Storage {
			def = sc.tables[v.Storage]
		}
		if def == nil {
			return true
		}
		if malformed = cmp.Or(malformed, def.CheckRow(v.Data)); malformed != nil || len(sc.deleted) == 0 {
			return false
		}
		name = def.Indexes[0].Key.AppendRowKey(appendIdentity(name[:0], v.Origin), v.Data)
		_, gone := sc.deleted[string(name)]
		return gone
	}
	return sc.blocks.Each(func(block []byte) (err error) {
		if versions, err = appendVersions(versions[:0], block); err != nil {
			return err
		}
		if versions = slices.DeleteFunc(versions, isGone); malformed != nil {
			return fmt.Errorf("%w: %w", blockfile.ErrMalformed, malformed)
		}
		sc.found.Add(int64(len(versions)))
		return visit(versions)
	})
}

func (sc *scan) checkCount() error {
	if found, want := sc.found.Load(), sc.source.LiveSize().Rows; found != want {
		return sc.source.Data.Damaged(0, fmt.Sprintf("with its delta file it yields %d rows, and should yield %d", found, want))
	}
	return nil
}

// Load passes visit every version of a checkpoint that has not been deleted. It
// calls visit from one goroutine per processor. Each takes a pair of its own while
// there are any, and then helps with the others', since one transaction can make a
// pair of any size.
func (d Directory) Load(inv *Inventory, visit func([]Version) error) error {
	l := &loader{dir: d, tables: TablesOf(inv.Catalog), visit: visit, waiting: inv.Pairs}
	l.changed.L = &l.mu
	var workers sync.WaitGroup
	for range machine.Processors {
		workers.Go(l.work)
	}
	workers.Wait()
	return l.err
}

type loader struct {
	dir    Directory
	tables Tables
	visit  func([]Version) error

	mu      sync.Mutex
	changed sync.Cond
	waiting []Pair
	taken   int // pairs that have an owner and are not finished
	shared  []*sharedScan
	err     error
}

type sharedScan struct {
	*scan
	helpers sync.WaitGroup
}

func (l *loader) work() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for l.err == nil && len(l.waiting)+l.taken > 0 {
		switch {
		case len(l.waiting) > 0:
			p := l.waiting[0]
			l.waiting, l.taken = l.waiting[1:], l.taken+1
			l.unlocked(func() error { return l.dir.Read(p, l.own) })
			l.taken--
			l.changed.Broadcast()
		case len(l.shared) > 0:
			s := l.shared[0]
			s.helpers.Add(1)
			l.unlocked(func() error { return l.runToEnd(s) })
			s.helpers.Done()
		default:
			l.changed.Wait()
		}
	}
}

func (l *loader) unlocked(do func() error) {
	l.mu.Unlock()
	err := do()
	l.mu.Lock()
	l.err = cmp.Or(l.err, err)
}

func (l *loader) own(source Source) error {
	sc, err := source.scan(l.tables)
	if err != nil {
		return err
	}
	s := &sharedScan{scan: sc}
	l.mu.Lock()
	l.shared = append(l.shared, s)
	l.changed.Broadcast()
	l.mu.Unlock()
	err = l.runToEnd(s)
	s.helpers.Wait()
	if err != nil {
		return err
	}
	return s.checkCount()
}

// runToEnd works on a scan until it has no block left for anyone to take.
func (l *loader) runToEnd(s *sharedScan) error {
	err := s.run(l.visit)
	l.mu.Lock()
	defer l.mu.Unlock()
	l.shared = slices.DeleteFunc(l.shared, func(other *sharedScan) bool { return other == s })
	return err
}
