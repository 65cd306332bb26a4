package backup

import (
	"context"
	"crypto/rand"
	"errors"
	"io/fs"
	"maps"
	"slices"
	"time"

	"github.com/hybridsql/hybridsql/crosscontainer"
	"github.com/hybridsql/hybridsql/diskstore"
	"github.com/hybridsql/hybridsql/internal/blockfile"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/checkpoint"
	"github.com/hybridsql/hybridsql/internal/redo"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/txlog"
	"github.com/hybridsql/hybridsql/internal/vfs"
)

// Request asks for a backup.
type Request struct {
	Database, Path string
	Kind           Kind
	// Overwrite allows a file to be replaced.
	Overwrite bool
	// CopyOnly keeps later backups from depending on this one.
	CopyOnly bool
}

// Backup writes a backup, and returns the size of its file.
func (s *Service) Backup(ctx context.Context, r Request) (size int64, err error) {
	path, err := s.resolve(r.Path)
	if err != nil {
		return 0, err
	}
	err = s.exclusively(ctx, r.Database, claim{path: path}, func() error {
		b := &backup{Service: s, ctx: ctx, hold: s.Coordinator.Hold()}
		defer b.hold.Release()
		b.db = s.Coordinator.Catalog().DatabaseNamed(r.Database)
		if err := b.check(r, path); err != nil {
			return err
		}
		b.manifest = manifest{Version: formatVersion, Kind: r.Kind, ID: rand.Text(), Database: b.db.Name, Began: time.Now()}
		err := createFile(s.FS, path, b.write)
		if size = b.out.end; err != nil || r.CopyOnly {
			return err
		}
		return b.remember()
	})
	return size, failed(err)
}

// backup is one backup in progress.
type backup struct {
	*Service
	ctx      context.Context
	hold     *crosscontainer.Hold
	db       *catalog.Database // as it was at the start
	manifest manifest
	out      output

	// What later backups are to go on from, where that changes.
	full  *catalog.FullBackup
	chain *catalog.LogChain
}

func (b *backup) check(r Request, path string) error {
	switch db := b.db; {
	case db == nil:
		return sqlerr.UnknownDatabase.New("there is no database '%s'", r.Database)
	case db.Unavailable() != nil:
		return db.Unavailable()
	case r.Kind == Differential && db.LastFull == nil:
		return sqlerr.NoBaseBackup.New("database '%s' has had no full backup for a differential one to build on", db.Name)
	case r.Kind == Log && !db.FullRecovery:
		return sqlerr.SimpleRecovery.New("database '%s' keeps no log to back up; use ALTER DATABASE ... SET RECOVERY FULL, and take a full backup", db.Name)
	case r.Kind == Log && db.LogChain == nil:
		return sqlerr.NoLogChain.New("database '%s' needs a full backup under RECOVERY FULL before its log can be backed up", db.Name)
	case r.Overwrite:
		return nil
	}
	existing, err := b.FS.OpenRead(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	_ = existing.Close() // it was only opened
	return sqlerr.BadBackupPath.New("%s exists, and a file holds one backup; choose another name, or replace it WITH INIT", path)
}

func (b *backup) write(file vfs.File) error {
	b.out = output{file: file, end: int64(len(magic))}
	write := b.writeData
	if b.manifest.Kind == Log {
		write = b.writeLog
	}
	if err := write(); err != nil {
		return err
	}
	return b.out.finish(&b.manifest)
}

// remember makes later backups build on this one.
func (b *backup) remember() error {
	if b.full == nil && b.chain == nil {
		return nil
	}
	return b.Coordinator.Alter(b.ctx, -1, func(change *crosscontainer.SchemaChange) error {
		current := change.Catalog().Database(b.db.ID)
		if current == nil {
			return nil
		}
		db := *current
		if b.full != nil {
			db.LastFull = b.full
		}
		// A spell of simple recovery meanwhile has ended the chain.
		if b.chain != nil && db.FullRecovery && db.LogChain == b.db.LogChain {
			db.LogChain = b.chain
		}
		return change.Apply(catalog.Change{PutDatabase: &db})
	})
}

func (b *backup) writeData() error {
	image, err := b.hold.Image(b.ctx)
	if err != nil {
		return err
	}
	if image.Catalog.Database(b.db.ID) == nil {
		return sqlerr.UnknownDatabase.New("database '%s' has been dropped", b.db.Name)
	}
	m, base := &b.manifest, catalog.FullBackup{}
	m.Timestamp, m.Latest = image.Timestamp, time.Now()
	if m.Kind == Differential {
		base = *b.db.LastFull
		m.Base = base.ID
	} else {
		b.full = &catalog.FullBackup{ID: m.ID, Timestamp: image.Timestamp, NextPair: image.NextPair}
	}
	own := newShare(b.db.ID, nil)
	if m.Catalog, err = catalog.EncodeChanges(own.filter(image.Catalog.Changes())); err != nil {
		return err
	}
	m.Sequences = maps.Clone(image.Sequences)
	maps.DeleteFunc(m.Sequences, func(table catalog.ID, _ redo.Sequences) bool { return !own.objects[table] })
	if b.db.LogChain != nil {
		m.Chain = b.db.LogChain.ID
	} else if b.db.FullRecovery {
		m.Chain = rand.Text()
		b.chain = own.chainFrom(m.Chain, image.Mark)
	}
	for _, p := range image.Pairs {
		if p.Database == b.db.ID {
			if err := image.Files.Read(p, func(s checkpoint.Source) error { return b.writePair(s, p.Number < base.NextPair) }); err != nil {
				return err
			}
		}
	}
	return b.writeDiskTables(image, base)
}

func (b *backup) writePair(s checkpoint.Source, isInBase bool) (err error) {
	stored := storedPair{Pair: s.Pair}
	if !isInBase {
		if stored.Data, err = b.copyRun(s.Data); err != nil {
			return err
		}
	}
	stored.Delta, err = b.copyRun(s.Delta)
	b.manifest.Pairs = append(b.manifest.Pairs, stored)
	return err
}

// copyRun verifies what it copies.
func (b *backup) copyRun(run blockfile.Run) (blockfile.Extent, error) {
	return b.out.add(run.Seed, func(w *blockfile.Writer) error {
		return run.Each(func(body []byte) error {
			w.Add(body)
			return errors.Join(w.Flush(), cancelled(b.ctx))
		})
	})
}

func (b *backup) writeDiskTables(image *crosscontainer.Image, base catalog.FullBackup) (err error) {
	tables := slices.DeleteFunc(image.Catalog.Tables(), func(def *catalog.Table) bool {
		return def.Database != b.db.ID || def.Container != catalog.Disk
	})
	if len(tables) == 0 {
		return nil
	}
	if err := image.CheckDiskFiles(); err != nil {
		return sqlerr.Corruption.New("the disk tables are damaged: %v", err)
	}
	b.manifest.Disk = map[catalog.ID]blockfile.Extent{}
	for _, def := range tables {
		b.manifest.Disk[def.StorageID], err = b.out.addOwn(func(w *blockfile.Writer) error {
			rows, count := rowWriter{blocks: w}, int64(0)
			err := image.DiskRows(def.StorageID, func(row diskstore.StoredRow) error {
				if count++; row.Timestamp > base.Timestamp {
					rows.addChanged(row.Row)
				} else {
					rows.addUnchanged(row.Key)
				}
				return errors.Join(w.FlushIfFull(), cancelled(b.ctx))
			})
			if want := image.DiskSizes[def.StorageID].Rows; err == nil && count != want {
				return sqlerr.Corruption.New("disk table '%s' is damaged: it yields %d rows, and should yield %d", def.Name, count, want)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (b *backup) writeLog() error {
	m, chain := &b.manifest, b.db.LogChain
	// The backup ends at a timestamp that no restart can give to another commit: that
	// of a checkpoint, or of a record.
	m.Chain, m.After, m.Timestamp = chain.ID, chain.Timestamp, max(chain.Timestamp, b.Coordinator.CheckpointStats().Last.Timestamp)
	end, err := b.hold.Settle()
	if err != nil {
		return err
	}
	own := newShare(b.db.ID, chain.Objects)
	m.Records, err = b.out.addOwn(func(w *blockfile.Writer) error {
		var kept redo.Record
		start := checkpoint.Mark{Timestamp: chain.Timestamp, Position: txlog.Position(chain.Position)}
		return b.hold.ReadLog(start, end, func(_ txlog.Position, record redo.Record) (err error) {
			m.Timestamp = max(m.Timestamp, record.Timestamp())
			if kept, err = own.appendRecord(kept[:0], record); err != nil || len(kept) == redo.HeaderSize {
				return err
			}
			if record.Time().After(m.Latest) {
				m.Latest = record.Time()
			}
			w.AddUvarint(uint64(len(kept)))
			w.Add(kept)
			return errors.Join(w.FlushIfFull(), cancelled(b.ctx))
		})
	})
	b.chain = own.chainFrom(chain.ID, checkpoint.Mark{Timestamp: m.Timestamp, Position: end.Position})
	return err
}
