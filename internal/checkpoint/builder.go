package checkpoint

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/internal/redo"
)

// State is a stage in a pair's life, numbered as SQL Server does.
type State int

// The states.
const (
	UnderConstruction State = 1 // filling from the log
	Active            State = 2 // part of a complete checkpoint
	MergeTarget       State = 3 // being written by a merge
	Superseded        State = 8 // no longer needed, and not yet removed
)

// Status is a pair at one moment. Its Live is not set.
type Status struct {
	Pair
	State State
}

// Builder makes one checkpoint after another. Only [Builder.Status] may be called
// while another method runs.
//
// It keeps a catalog of its own, and learns everything from the records, so it
// takes nothing that transactions use.
type Builder struct {
	// Pace, if set, is told how long each step of a merge took, and may pause it.
	Pace func(worked time.Duration)

	dir Directory
	// target is the ideal size of a data file.
	target int64
	// saved is the latest inventory whose files are synced. The root holds it too if
	// isRooted is set, and otherwise may hold an earlier one.
	saved    *Inventory
	isRooted bool

	now        *Inventory // what has been applied; its Pairs are in series instead
	tables     Tables
	series     map[catalog.ID][]*pair // by database
	superseded []Pair
	dropped    int64

	status atomic.Pointer[[]Status]
}

// pair is a Pair that may be added to.
type pair struct {
	Pair
	state       State
	data, delta *appender // nil if there is nothing to sync
}

// NewBuilder goes on from the last checkpoint. A data file is closed once it has
// target bytes.
func NewBuilder(dir Directory, last *Inventory, target int64) *Builder {
	b := &Builder{dir: dir, target: target, saved: last, isRooted: true, now: last}
	b.Revert()
	return b
}

// Revert forgets what has been applied since the last checkpoint. It must follow
// an error from any other method, and also closes every file.
func (b *Builder) Revert() {
	for p := range b.pairs {
		_, _ = p.data.close(), p.delta.close() // what they hold is abandoned
	}
	next := b.now.NextPair
	b.now, b.series, b.dropped = b.saved.clone(), map[catalog.ID][]*pair{}, 0
	for _, p := range b.now.Pairs {
		b.series[p.Database] = append(b.series[p.Database], &pair{Pair: p, state: Active})
	}
	b.now.Pairs, b.now.NextPair, b.tables = nil, next, TablesOf(b.now.Catalog)
	b.superseded = slices.DeleteFunc(b.superseded, func(old Pair) bool {
		return slices.ContainsFunc(b.saved.Pairs, func(p Pair) bool { return p.Number == old.Number })
	})
	b.publish()
}

func (b *Builder) pairs(yield func(*pair) bool) {
	for _, database := range slices.Sorted(maps.Keys(b.series)) {
		for _, p := range b.series[database] {
			if !yield(p) {
				return
			}
		}
	}
}

// Last returns the last checkpoint, which must not be changed.
func (b *Builder) Last() *Inventory { return b.saved }

// Reached returns how far the log has been applied.
func (b *Builder) Reached() Mark { return b.now.Mark }

// Dropped returns the bytes in the tables dropped since the last checkpoint.
func (b *Builder) Dropped() int64 { return b.dropped }

// Advance notes that exactly the records up to a mark have been applied.
func (b *Builder) Advance(to Mark) {
	b.now.Mark = to
	b.publish()
}

// Apply takes in a record later than [Builder.Reached]. Records come in log order.
func (b *Builder) Apply(record redo.Record) error {
	ts := record.Timestamp()
	return record.Each(func(e redo.Entry) error {
		switch e.Kind {
		case redo.CatalogChanges:
			return b.changeCatalog(e.Data)
		case redo.RaiseSequence, redo.SetSequence:
			counts := b.now.Sequences[e.ID]
			counts[e.Data[0]] = e.Count(counts[e.Data[0]])
			b.now.Sequences[e.ID] = counts
		case redo.DiskPut:
			b.now.DiskSizes[e.ID] = b.now.DiskSizes[e.ID].plus(1-int(min(e.Number, 1)), len(e.Data)-int(e.Number))
		case redo.DiskDelete:
			b.now.DiskSizes[e.ID] = b.now.DiskSizes[e.ID].plus(-1, -int(e.Number))
		default:
			def := b.tables[e.ID]
			if def == nil {
				return fmt.Errorf("the commit at timestamp %d writes storage %d, which does not exist", ts, e.ID)
			}
			if e.Kind == redo.MemoryDelete {
				return b.delete(def, e)
			}
			return b.pairFor(def.Database, ts).insert(Version{Origin{ts, e.ID}, e.Data})
		}
		return nil
	})
}

// covering returns the position of the first pair that reaches up to ts.
func covering(series []*pair, ts clock.Timestamp) int {
	i, _ := slices.BinarySearchFunc(series, ts, func(p *pair, ts clock.Timestamp) int { return cmp.Compare(p.High, ts) })
	return i
}

// pairFor returns the pair for a new version. The log is not quite in timestamp
// order, so a full pair takes latecomers until the checkpoint is complete.
func (b *Builder) pairFor(database catalog.ID, ts clock.Timestamp) *pair {
	series := b.series[database]
	var low clock.Timestamp
	if len(series) > 0 {
		last := series[len(series)-1]
		if last.state == UnderConstruction && ts > last.Low && (ts <= last.High || last.DataBytes < b.target) {
			last.High = max(last.High, ts)
			return last
		}
		if low = last.High; ts <= low {
			return series[covering(series, ts)]
		}
	}
	p := b.newPair(database, low, ts, UnderConstruction)
	b.series[database] = append(series, p)
	return p
}

func (b *Builder) newPair(database catalog.ID, low, high clock.Timestamp, state State) *pair {
	p := &pair{Pair: Pair{Number: b.now.NextPair, Database: database, Low: low, High: high, Live: map[catalog.ID]Size{}}, state: state}
	b.now.NextPair++
	p.data = b.dir.newAppender(p.DataName(), p.dataExtent())
	return p
}

func (p *pair) insert(v Version) error {
	if p.data == nil {
		return fmt.Errorf("the commit at timestamp %d belongs in %s, which is closed", v.Timestamp, p.DataName())
	}
	err := p.data.add(v)
	p.DataBytes, p.Inserted, p.Live[v.Storage] = p.data.size(), p.Inserted.plus(1, len(v.Data)), p.Live[v.Storage].plus(1, len(v.Data))
	return err
}

func (b *Builder) delete(def *catalog.Table, e redo.Entry) error {
	series, begin := b.series[def.Database], clock.Timestamp(e.Number)
	i := covering(series, begin)
	if i == len(series) || begin <= series[i].Low {
		return fmt.Errorf("no checkpoint file holds the row of table '%s' from timestamp %d that a commit deletes", def.Name, begin)
	}
	p := series[i]
	if p.delta == nil {
		p.delta = b.dir.newAppender(p.DeltaName(), p.deltaExtent())
	}
	key, length := e.Deleted()
	err := p.delta.add(Version{Origin{begin, e.ID}, key})
	p.DeltaBytes, p.Deleted, p.Live[e.ID] = p.delta.size(), p.Deleted+1, p.Live[e.ID].plus(-1, -length)
	return err
}

func (b *Builder) changeCatalog(encoded []byte) error {
	changes, err := catalog.DecodeChanges(encoded)
	if err != nil {
		return err
	}
	before, after := b.now.Catalog, b.now.Catalog.Apply(changes)
	b.now.Catalog, b.tables = after, TablesOf(after)
	// Storage can pass from one table to another, as it does when an online move ends.
	kept := map[catalog.ID]bool{}
	for _, def := range after.Tables() {
		kept[def.StorageID] = true
	}
	for _, old := range before.Tables() {
		if after.Table(old.ID) == nil {
			delete(b.now.Sequences, old.ID)
		}
		if !kept[old.StorageID] {
			delete(b.now.DiskSizes, old.StorageID)
			for _, p := range b.series[old.Database] {
				b.dropped += p.Live[old.StorageID].Bytes
				delete(p.Live, old.StorageID)
			}
		}
	}
	return nil
}

// Complete makes a checkpoint at [Builder.Reached]. The disk container must have
// synced every commit up to there.
func (b *Builder) Complete(diskSynced clock.Timestamp) error {
	b.now.DiskSynced = diskSynced
	for database, series := range b.series {
		if last := series[len(series)-1]; last.state == UnderConstruction {
			last.High = b.now.Timestamp
		}
		b.series[database] = slices.DeleteFunc(series, func(p *pair) bool {
			isEmpty := p.LiveSize().Rows == 0
			if isEmpty {
				b.supersede(p)
			}
			return isEmpty
		})
	}
	maps.DeleteFunc(b.series, func(_ catalog.ID, series []*pair) bool { return len(series) == 0 })
	return b.save()
}

func (b *Builder) supersede(p *pair) {
	_, _ = p.data.close(), p.delta.close() // nothing in them is needed
	b.superseded = append(b.superseded, p.Pair)
}

func (b *Builder) save() error {
	defer b.publish()
	inv := *b.now
	for p := range b.pairs {
		if err := errors.Join(p.data.finish(), p.delta.finish()); err != nil {
			return err
		}
		p.data, p.delta, p.state = nil, nil, Active
		inv.Pairs = append(inv.Pairs, p.Pair)
	}
	if err := b.dir.FS.SyncDir(b.dir.Path); err != nil {
		return err
	}
	// If the root cannot be written it may still have been, so there is no going back.
	b.saved, b.isRooted, b.dropped = inv.clone(), false, 0
	if err := b.dir.writeInventory(b.saved); err != nil {
		return err
	}
	b.isRooted = true
	return nil
}

// IsRooted reports whether a restart is sure to begin from [Builder.Last].
func (b *Builder) IsRooted() bool { return b.isRooted }

// RemoveUnused removes the files that merges, drops, failures and crashes have
// left behind. Nobody may be reading an earlier checkpoint.
func (b *Builder) RemoveUnused() error {
	if !b.isRooted {
		return nil
	}
	used := map[string]bool{}
	for p := range b.pairs {
		used[p.DataName()], used[p.DeltaName()] = true, p.DeltaBytes > 0
	}
	for _, p := range b.saved.Pairs {
		used[p.DataName()], used[p.DeltaName()] = true, used[p.DeltaName()] || p.DeltaBytes > 0
	}
	names, err := b.dir.FS.List(b.dir.Path)
	for _, name := range names {
		if suffix := filepath.Ext(name); !used[name] && (suffix == dataSuffix || suffix == deltaSuffix) {
			err = cmp.Or(err, b.dir.FS.Remove(b.dir.path(name)))
		}
	}
	if err == nil {
		b.superseded = nil
		b.publish()
	}
	return err
}

func (b *Builder) publish(targets ...*pair) {
	var all []Status
	add := func(p Pair, state State) {
		p.Live = nil
		all = append(all, Status{p, state})
	}
	for _, p := range slices.AppendSeq(targets, b.pairs) {
		add(p.Pair, p.state)
	}
	for _, p := range b.superseded {
		add(p, Superseded)
	}
	b.status.Store(&all)
}

// Status returns every pair.
func (b *Builder) Status() []Status { return *b.status.Load() }
