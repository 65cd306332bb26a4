package backup

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"io"
	"io/fs"
	"slices"
	"time"

	"github.com/hybridsql/hybridsql/crosscontainer"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/internal/vfs"
)

// RestoreRequest asks for one step of a restore.
type RestoreRequest struct {
	Database string
	// Path is empty if the step only ends the restore.
	Path string
	// Log says that a log backup is expected.
	Log bool
	// Replace allows a database to be overwritten.
	Replace bool
	// NoRecovery says that more steps follow.
	NoRecovery bool
	// StopAt, if set, leaves out the commits made after it.
	StopAt time.Time
	// LockTimeout bounds the wait for the users of the database that is replaced.
	LockTimeout time.Duration
}

// step is a backup's place in a restore.
type step struct {
	*file
	catalog.RestoreFile
}

func (s step) hasStopped() bool {
	return s.Kind == Log && !s.StopAt.IsZero() && !s.StopAt.After(s.Began)
}

// Restore takes a step, and reports whether the database is now ready for use.
//
// A step that is not the last only checks its file and keeps a copy. The last builds
// the database from all of them.
func (s *Service) Restore(ctx context.Context, request RestoreRequest) (isReady bool, err error) {
	err = s.exclusively(ctx, request.Database, claim{pending: true}, func() error {
		r := &restore{Service: s, RestoreRequest: request, ctx: ctx, target: s.Coordinator.Catalog().DatabaseNamed(request.Database)}
		defer r.close()
		isReady, err = r.run()
		return err
	})
	return isReady, failed(err)
}

// restore is one step in progress.
type restore struct {
	*Service
	RestoreRequest
	ctx    context.Context
	target *catalog.Database // as it was at the start, or nil
	steps  []step
}

func (r *restore) close() {
	for _, s := range r.steps {
		_ = s.Close() // it was only read
	}
	_ = r.sweep() // tried again after each restore, and at each start
}

func (r *restore) run() (isReady bool, err error) {
	if r.Path == "" {
		if err := r.openPending(); err != nil || r.NoRecovery {
			return false, err
		}
		return true, r.recover()
	}
	path, err := r.resolve(r.Path)
	if err != nil {
		return false, err
	}
	f, err := openFile(r.FS, path)
	if err != nil {
		return false, err
	}
	if f.Kind != Full {
		err = r.openPending()
	}
	next, before := step{f, catalog.RestoreFile{StopAt: r.StopAt}}, r.steps
	if r.steps = append(r.steps, next); err != nil {
		return false, err
	}
	if err := r.checkOrder(before, next); err != nil {
		return false, err
	}
	if err := f.verify(); err != nil {
		return false, err
	}
	if r.NoRecovery || !r.StopAt.IsZero() && !next.hasStopped() {
		return false, r.keep()
	}
	return true, r.recover()
}

// openPending opens the files of the earlier steps.
func (r *restore) openPending() error {
	if r.target == nil || r.target.Restoring == nil || r.target.Restoring.Scratch {
		return sqlerr.NotRestoring.New("database '%s' is not being restored; first restore a full backup WITH NORECOVERY", r.Database)
	}
	for _, kept := range r.target.Restoring.Files {
		f, err := openFile(r.FS, r.pendingPath(kept.Name))
		if err != nil {
			return err
		}
		r.steps = append(r.steps, step{f, kept})
	}
	return nil
}

func (r *restore) checkOrder(before []step, next step) error {
	if r.Log != (next.Kind == Log) {
		return sqlerr.NotABackup.New("%s is a %s backup; RESTORE LOG takes log backups, and RESTORE DATABASE the others", next.path, next.Kind)
	}
	included := before
	if next.Kind != Log {
		included = []step{next}
	}
	for _, s := range included {
		if !r.StopAt.IsZero() && r.StopAt.Before(s.Latest) {
			return sqlerr.BadStopTime.New("STOPAT is too early: the %s backup reaches %s; start again from an earlier one", s.Kind, s.Latest.Local().Format(timeFormat))
		}
	}
	if next.Kind == Full {
		if r.target != nil && r.target.Restoring == nil && !r.Replace {
			return sqlerr.RestoreOverwrite.New("database '%s' exists; restore under another name, or overwrite it WITH REPLACE", r.target.Name)
		}
		return nil
	}
	switch last := before[len(before)-1]; {
	case next.Kind == Differential && next.Base != before[0].ID:
		return sqlerr.WrongBase.New("%s builds on a different full backup from the one restored to '%s'", next.path, r.Database)
	case last.hasStopped():
		return sqlerr.LogTooRecent.New("database '%s' has reached its STOPAT time; finish with RESTORE DATABASE ... WITH RECOVERY", r.Database)
	case next.Kind == Log && next.Chain != last.Chain:
		return sqlerr.LogTooRecent.New("%s is not in the log chain of the backup restored to '%s'", next.path, r.Database)
	case next.Timestamp < last.Timestamp || next.ID == last.ID:
		return sqlerr.LogTooEarly.New("%s is too early: it ends at timestamp %d, and '%s' has reached %d", next.path, next.Timestamp, r.Database, last.Timestamp)
	case next.Kind == Log && next.After > last.Timestamp:
		return sqlerr.LogTooRecent.New("%s is too recent: it begins after timestamp %d, and '%s' has only reached %d; restore the log backups in between", next.path, next.After, r.Database, last.Timestamp)
	}
	return nil
}

const timeFormat = "2006-01-02 15:04:05.000000"

// keep copies the newest step's file, so that the restore outlasts it and a restart.
func (r *restore) keep() error {
	last := &r.steps[len(r.steps)-1]
	last.Name = rand.Text() + ".bak"
	err := createFile(r.FS, r.pendingPath(last.Name), func(to vfs.File) error {
		_, err := io.CopyBuffer(io.NewOffsetWriter(to, 0), io.NewSectionReader(last.File, 0, last.size), make([]byte, 1<<20))
		return err
	})
	if err != nil {
		return err
	}
	restoring := &catalog.Restoring{}
	for _, s := range r.steps {
		restoring.Files = append(restoring.Files, s.RestoreFile)
	}
	return r.replaceTarget(func(c *catalog.Catalog) *catalog.Database {
		db := &catalog.Database{ID: c.NextID(), Collation: value.IgnoreCase}
		db.Restoring = restoring
		return db
	})
}

// replaceTarget gives a database the target's name, pool and users, in one commit.
func (r *restore) replaceTarget(replacement func(*catalog.Catalog) *catalog.Database) error {
	return r.Coordinator.Alter(r.ctx, r.LockTimeout, func(change *crosscontainer.SchemaChange) error {
		old, db := change.Catalog().DatabaseNamed(r.Database), replacement(change.Catalog())
		if db == nil || old != nil && (r.target == nil || old.ID != r.target.ID) {
			return sqlerr.RestoreOverwrite.New("another session created or dropped database '%s' while it was being restored", r.Database)
		}
		db.Name = r.Database
		changes := []catalog.Change{{PutDatabase: db}}
		if old != nil {
			db.Pool, changes = old.Pool, append(changes, catalog.Change{Drop: old.ID})
			changes = append(changes, change.Catalog().HandOver(old.ID, db.ID)...)
		}
		// A move that was under way where the backups end will never finish.
		for _, table := range change.Catalog().Tables() {
			if table.Database == db.ID && table.IsShadow() {
				changes = append(changes, catalog.Change{Drop: table.ID})
			}
		}
		return change.Apply(changes...)
	})
}

// Tidy removes what crashes and DROP DATABASE leave of restores. If one is running,
// it does that itself when it ends.
func (s *Service) Tidy() error {
	release, _ := s.tryTake(claim{pending: true})
	if release == nil {
		return nil
	}
	defer release()
	return s.sweep()
}

func (s *Service) sweep() error {
	var scratch []catalog.Change
	var wanted []string
	for _, db := range s.Coordinator.Catalog().Databases() {
		if db.Restoring == nil {
			continue
		}
		if db.Restoring.Scratch {
			scratch = append(scratch, catalog.Change{Drop: db.ID})
		}
		for _, f := range db.Restoring.Files {
			wanted = append(wanted, f.Name)
		}
	}
	// After a failure of the log, the catalog may lack a commit that turns out to last.
	if err := cmp.Or(s.Coordinator.Halted(), s.Coordinator.FlushLog()); err != nil {
		return err
	}
	if scratch != nil {
		err := s.Coordinator.Alter(context.Background(), -1, func(change *crosscontainer.SchemaChange) error { return change.Apply(scratch...) })
		if err != nil {
			return err
		}
	}
	names, err := s.FS.List(s.pendingPath(""))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	for _, name := range names {
		if !slices.Contains(wanted, name) {
			err = errors.Join(err, s.FS.Remove(s.pendingPath(name)))
		}
	}
	return err
}

// Check verifies the copies that unfinished restores depend on.
func (s *Service) Check() error {
	return s.exclusively(context.Background(), "", claim{pending: true}, func() error {
		var errs []error
		for _, db := range s.Coordinator.Catalog().Databases() {
			if db.Restoring == nil {
				continue
			}
			for _, kept := range db.Restoring.Files {
				f, err := openFile(s.FS, s.pendingPath(kept.Name))
				if err == nil {
					err = errors.Join(f.verify(), f.Close())
				}
				errs = append(errs, err)
			}
		}
		return errors.Join(errs...)
	})
}
