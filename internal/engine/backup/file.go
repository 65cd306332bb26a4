// Package backup copies one database to a file while it is in use, and makes a
// database from such files.
//
// A file is runs of checksummed blocks (package blockfile), which its manifest lists:
//
//	file:    | magic 8 | run... | manifest: one block of JSON | trailer
//	trailer: one block of | the manifest's offset 8 | its length 8 |
//
// A full backup has a checkpoint's data and delta files as they are, and a run for
// each disk table, in key order. A differential one leaves out the data files that
// the last full one has, and gives only the keys of the disk rows that it has. A log
// backup has one run, of the database's share of each log record.
//
//	changed row:   | 2*length (uvarint) | row
//	unchanged row: | 2*length + 1 (uvarint) | bytes shared with the last such key (uvarint) | the rest
//	log record:    | length (uvarint) | record
//
// Invariants:
//
//  1. A file gets its name only once it is complete and durable, and the database
//     counts on it only after that.
//  2. A restore checks every byte of a file before it changes anything, builds the
//     database under another name, and puts it in place with one commit.
package backup

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"path/filepath"
	"time"

	"github.com/hybridsql/hybridsql/internal/blockfile"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/checkpoint"
	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/internal/redo"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/vfs"
)

const (
	magic         = "hybrdbak"
	formatVersion = 1
	trailerSize   = blockfile.HeaderSize + 16
)

// Kind is a kind of backup. Files store these words.
type Kind string

// The kinds of backup.
const (
	Full         Kind = "full"
	Differential Kind = "differential"
	Log          Kind = "log"
)

// manifest describes a file. Its IDs and timestamps are those of the server that
// wrote it.
type manifest struct {
	Version  int    `json:"version"`
	Kind     Kind   `json:"kind"`
	ID       string `json:"id"`
	Database string `json:"database"`
	// The backup brings a database up to Timestamp. That takes in every commit made
	// before Began, and none made after Latest.
	Timestamp clock.Timestamp `json:"timestamp"`
	Began     time.Time       `json:"began"`
	Latest    time.Time       `json:"latest,omitzero"`
	// Base is the ID of the full backup that a differential one needs.
	Base string `json:"base,omitempty"`
	// Chain identifies the unbroken series of log backups that can follow this one.
	Chain string `json:"chain,omitempty"`

	Catalog   json.RawMessage                 `json:"catalog,omitempty"`
	Sequences map[catalog.ID]redo.Sequences   `json:"sequences,omitempty"`
	Pairs     []storedPair                    `json:"pairs,omitempty"`
	Disk      map[catalog.ID]blockfile.Extent `json:"disk,omitempty"` // by storage

	// Records holds the commits later than After.
	After   clock.Timestamp  `json:"after,omitempty"`
	Records blockfile.Extent `json:"records,omitzero"`
}

type storedPair struct {
	checkpoint.Pair
	// Data is empty if the base has it.
	Data  blockfile.Extent `json:"data,omitzero"`
	Delta blockfile.Extent `json:"delta,omitzero"`
}

// file is a backup that is open for reading.
type file struct {
	manifest
	vfs.File
	path string
	size int64
}

func (f *file) run(extent blockfile.Extent) blockfile.Run {
	return blockfile.Run{File: f.File, Path: f.path, Extent: extent}
}

// openFile reads the manifest of a backup.
func openFile(files vfs.FS, path string) (*file, error) {
	handle, err := files.OpenRead(path)
	if err != nil {
		return nil, sqlerr.BadBackupPath.New("the backup cannot be opened: %v", err)
	}
	f := &file{File: handle, path: path}
	if err := f.readManifest(); err != nil {
		return nil, errors.Join(err, handle.Close())
	}
	return f, nil
}

func (f *file) readManifest() (err error) {
	if f.size, err = f.Size(); err != nil {
		return err
	}
	head := make([]byte, len(magic))
	if _, err := f.ReadAt(head, 0); err != nil || string(head) != magic || f.size < int64(len(magic)+trailerSize) {
		return sqlerr.NotABackup.New("file %s is not a backup, or is damaged at offset 0", f.path)
	}
	var place blockfile.Extent
	err = f.run(blockfile.Extent{Start: f.size - trailerSize, Length: trailerSize}).Each(func(body []byte) error {
		if len(body) != trailerSize-blockfile.HeaderSize {
			return blockfile.ErrMalformed
		}
		place = ownRun(int64(binary.LittleEndian.Uint64(body)))
		if place.Length = int64(binary.LittleEndian.Uint64(body[8:])); place.Length <= 0 || !f.holds(place) {
			return blockfile.ErrMalformed
		}
		return nil
	})
	if err != nil {
		return err
	}
	return f.run(place).Each(func(body []byte) error {
		err := json.Unmarshal(body, &f.manifest)
		if f.Version != formatVersion && f.Version != 0 {
			return sqlerr.NotABackup.New("backup %s has format version %d, and this release reads version %d", f.path, f.Version, formatVersion)
		}
		if err != nil || f.Version == 0 {
			return blockfile.ErrMalformed
		}
		return nil
	})
}

func (f *file) holds(e blockfile.Extent) bool {
	return e.Start >= 0 && e.Length >= 0 && e.Length <= f.size-e.Start
}

// verify checks the checksums of all that the manifest lists.
func (f *file) verify() error {
	extents := []blockfile.Extent{f.Records}
	for _, p := range f.Pairs {
		extents = append(extents, p.Data, p.Delta)
	}
	for _, rows := range f.Disk {
		extents = append(extents, rows)
	}
	for _, extent := range extents {
		if !f.holds(extent) {
			return f.run(extent).Damaged(0, "the file ends too soon")
		}
		if err := f.run(extent).Verify(); err != nil {
			return err
		}
	}
	return nil
}

// ownRun returns an empty run that is not a copy of a checkpoint file.
func ownRun(start int64) blockfile.Extent { return blockfile.Extent{Start: start, Seed: uint64(start)} }

// output is a backup being written.
type output struct {
	file vfs.File
	end  int64
}

// add appends the run that fill writes. Its blocks are bound to seed.
func (o *output) add(seed uint64, fill func(*blockfile.Writer) error) (blockfile.Extent, error) {
	w := &blockfile.Writer{File: o.file, Extent: blockfile.Extent{Start: o.end, Seed: seed}}
	err := fill(w)
	if err == nil {
		err = w.Flush()
	}
	o.end += w.Length
	return w.Extent, err
}

func (o *output) addOwn(fill func(*blockfile.Writer) error) (blockfile.Extent, error) {
	return o.add(ownRun(o.end).Seed, fill)
}

func (o *output) finish(m *manifest) error {
	only := func(body []byte) func(*blockfile.Writer) error {
		return func(w *blockfile.Writer) error {
			w.Add(body)
			return nil
		}
	}
	body, err := json.Marshal(m)
	if err != nil {
		return err
	}
	place, err := o.addOwn(only(body))
	if err != nil {
		return err
	}
	le := binary.LittleEndian
	if _, err = o.add(0, only(le.AppendUint64(le.AppendUint64(nil, uint64(place.Start)), uint64(place.Length)))); err != nil {
		return err
	}
	_, err = o.file.WriteAt([]byte(magic), 0)
	return err
}

// createFile durably gives a path what fill writes, or else leaves it as it was.
func createFile(files vfs.FS, path string, fill func(vfs.File) error) error {
	if err := files.MkdirAll(filepath.Dir(path)); err != nil {
		return err
	}
	temporary := path + vfs.TempSuffix
	_ = files.Remove(temporary) // Create would follow a link of that name
	handle, err := files.Create(temporary)
	if err != nil {
		return err
	}
	if err = fill(handle); err == nil {
		err = handle.Sync()
	}
	if err = errors.Join(err, handle.Close()); err == nil {
		err = files.Rename(temporary, path)
	}
	if err != nil {
		_ = files.Remove(temporary) // the first error is the one that matters
		return err
	}
	return files.SyncDir(filepath.Dir(path))
}
