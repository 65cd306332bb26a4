// Package checkpoint turns log records into the files from which memory tables
// are recovered, and keeps those files in proportion to the rows that are left.
//
// Each database has a series of pairs, which cover disjoint ranges of commit
// timestamps. A pair's data file holds the versions that were created in its
// range, and its delta file names those of them that have been deleted since. Both
// are runs of blocks (package blockfile), and are only ever appended to:
//
//	block:  | item...
//	item:   | 2*length + has origin (uvarint) | origin | row, or in a delta file its primary key
//	origin: | timestamp minus that of the block's last origin (zigzag uvarint) | storage (uvarint)
//
// An item without an origin shares that of the one before. The root file is one
// block that holds the [Inventory] as JSON.
//
// Invariants:
//
//  1. An inventory describes exactly the commits up to its timestamp.
//  2. The root is replaced only after all that it refers to is durable, and a file
//     is removed only after a root that has no use for it is.
//  3. The bytes that an inventory counts in a file are never written again. What a
//     crash leaves beyond them is ignored, and overwritten.
package checkpoint

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"

	"github.com/hybridsql/hybridsql/internal/blockfile"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/internal/redo"
	"github.com/hybridsql/hybridsql/internal/txlog"
	"github.com/hybridsql/hybridsql/internal/vfs"
)

const (
	// RootName is the file that holds the inventory.
	RootName      = "root"
	formatVersion = 1
)

// Mark divides the log by commit timestamp, although it is not quite in that order.
type Mark struct {
	Timestamp clock.Timestamp `json:"timestamp"`
	// Position is at or before the start of every record with a later timestamp.
	Position txlog.Position `json:"position"`
}

// Size is an amount of rows.
type Size struct {
	Rows  int64 `json:"rows"`
	Bytes int64 `json:"bytes"`
}

func (s Size) plus(rows, bytes int) Size { return Size{s.Rows + int64(rows), s.Bytes + int64(bytes)} }

// Inventory is a complete checkpoint: all that recovery needs besides the later log.
type Inventory struct {
	Mark
	// DiskSynced is a synced timestamp that the disk container is known to have reached.
	DiskSynced clock.Timestamp               `json:"diskSynced"`
	Catalog    *catalog.Catalog              `json:"-"`
	Sequences  map[catalog.ID]redo.Sequences `json:"sequences"` // by table
	DiskSizes  map[catalog.ID]Size           `json:"diskSizes"` // by storage
	// Pairs lists the pairs of each database in timestamp order.
	Pairs []Pair `json:"pairs"`
	// NextPair is above the number of every pair so far.
	NextPair uint64 `json:"nextPair"`
}

// root is an Inventory as it is stored.
type root struct {
	Version int `json:"version"`
	*Inventory
	Changes json.RawMessage `json:"catalog"`
}

func (inv *Inventory) clone() *Inventory {
	clone := *inv
	clone.Sequences, clone.DiskSizes, clone.Pairs = maps.Clone(inv.Sequences), maps.Clone(inv.DiskSizes), slices.Clone(inv.Pairs)
	for i := range clone.Pairs {
		clone.Pairs[i].Live = maps.Clone(clone.Pairs[i].Live)
	}
	return &clone
}

// Directory is where the files are.
type Directory struct {
	FS   vfs.FS
	Path string
}

func (d Directory) path(name string) string { return filepath.Join(d.Path, name) }

// Open creates the directory if need be, and returns the last complete checkpoint.
// If there has been none it returns an empty one, at the start of the log.
func (d Directory) Open() (*Inventory, error) {
	if err := d.FS.MkdirAll(d.Path); err != nil {
		return nil, err
	}
	// A process that was killed may not have synced the root's name.
	if err := d.FS.SyncDir(d.Path); err != nil {
		return nil, err
	}
	return d.readInventory()
}

func (d Directory) readInventory() (*Inventory, error) {
	inv := &Inventory{Catalog: catalog.New(), Sequences: map[catalog.ID]redo.Sequences{}, DiskSizes: map[catalog.ID]Size{}, NextPair: 1}
	path := d.path(RootName)
	return inv, blockfile.ReadFile(d.FS, path, func(body []byte) error {
		stored := root{Inventory: inv}
		if err := json.Unmarshal(body, &stored); err != nil {
			return fmt.Errorf("reading %s: %w", path, err)
		}
		if stored.Version != formatVersion {
			return fmt.Errorf("%s has format version %d, and this release reads version %d", path, stored.Version, formatVersion)
		}
		changes, err := catalog.DecodeChanges(stored.Changes)
		if err == nil {
			inv.Catalog, err = inv.Catalog.ApplyStored(changes)
		}
		if err != nil {
			return fmt.Errorf("reading %s: %w", path, err)
		}
		if !inv.isConsistent() {
			return blockfile.ErrMalformed
		}
		return nil
	})
}

// isConsistent reports whether the inventory counts only what its catalog defines, and
// no more rows than its files could hold.
func (inv *Inventory) isConsistent() bool {
	onDisk := map[catalog.ID]bool{}
	for _, def := range inv.Catalog.Tables() {
		onDisk[def.StorageID] = def.Container == catalog.Disk
	}
	for id := range inv.DiskSizes {
		if !onDisk[id] {
			return false
		}
	}
	for id := range inv.Sequences {
		if inv.Catalog.Table(id) == nil {
			return false
		}
	}
	for _, p := range inv.Pairs {
		for _, size := range p.Live {
			if size.Rows < 0 || size.Rows > p.DataBytes {
				return false
			}
		}
	}
	return inv.Sequences != nil && inv.DiskSizes != nil
}

func (d Directory) writeInventory(inv *Inventory) error {
	changes, err := catalog.EncodeChanges(inv.Catalog.Changes())
	if err != nil {
		return err
	}
	body, err := json.Marshal(root{formatVersion, inv, changes})
	if err != nil {
		return err
	}
	return blockfile.WriteFile(d.FS, d.path(RootName), body)
}

// Verify reads the last checkpoint in full. It checks every checksum, and that
// each pair yields as many rows as the inventory says.
func (d Directory) Verify() error {
	inv, err := d.readInventory()
	if err != nil {
		return err
	}
	var errs []error
	for _, p := range inv.Pairs {
		errs = append(errs, d.Read(p, func(s Source) error {
			return s.Each(TablesOf(inv.Catalog), func([]Version) error { return nil })
		}))
	}
	return errors.Join(errs...)
}
