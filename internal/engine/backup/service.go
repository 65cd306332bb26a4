package backup

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/hybridsql/hybridsql/crosscontainer"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/vfs"
)

// Service backs up and restores the databases of one server. It is safe for
// concurrent use.
type Service struct {
	Coordinator *crosscontainer.Coordinator
	FS          vfs.FS
	// Dir is the only place where users' backups are written and read.
	Dir string
	// DataDir is the server's data directory.
	DataDir string

	mu   sync.Mutex
	busy map[claim]chan struct{}
}

// pendingPath places the copy of a backup that was restored WITH NORECOVERY.
func (s *Service) pendingPath(name string) string { return filepath.Join(s.DataDir, "restoring", name) }

// claim is something that only one backup or restore may use at a time.
type claim struct {
	database, path string
	pending        bool
}

// tryTake takes a claim, or returns a channel that is closed when it is given up.
func (s *Service) tryTake(c claim) (release func(), busy <-chan struct{}) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if done := s.busy[c]; done != nil {
		return nil, done
	}
	if s.busy == nil {
		s.busy = map[claim]chan struct{}{}
	}
	done := make(chan struct{})
	s.busy[c] = done
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.busy, c)
		close(done)
	}, nil
}

// exclusively runs a job with a database's name and one other claim to itself.
func (s *Service) exclusively(ctx context.Context, database string, other claim, job func() error) error {
	for _, c := range []claim{{database: strings.ToLower(database)}, other} {
		release, busy := s.tryTake(c)
		for ; release == nil; release, busy = s.tryTake(c) {
			select {
			case <-busy:
			case <-ctx.Done():
				return cancelled(ctx)
			}
		}
		defer release()
	}
	return job()
}

func cancelled(ctx context.Context) error {
	if ctx.Err() != nil {
		return sqlerr.Cancelled.New("the backup or restore was cancelled")
	}
	return nil
}

// failed gives an error from the file system a number.
func failed(err error) error {
	if _, hasCode := errors.AsType[*sqlerr.Error](err); err == nil || hasCode {
		return err
	}
	return sqlerr.BackupFailed.New("the backup or restore failed: %v", err)
}

// resolve places a user's path inside Dir.
func (s *Service) resolve(name string) (string, error) {
	dir, err := filepath.Abs(s.Dir)
	if err != nil {
		return "", err
	}
	data, err := filepath.Abs(s.DataDir)
	if err != nil {
		return "", err
	}
	path := filepath.Clean(name)
	if !filepath.IsAbs(path) {
		path = filepath.Join(dir, path)
	}
	switch {
	case strings.ContainsAny(name, "\\\x00") || !isInside(dir, path) || s.FS == vfs.OS && !isInside(followLinks(dir), followLinks(path)):
		return "", sqlerr.BadBackupPath.New("'%s' is not a file in the backup directory, %s; give a name such as 'shop.bak', or change --backup-dir", name, dir)
	case isInside(data, path) && !isInside(data, dir):
		return "", sqlerr.BadBackupPath.New("'%s' is among the server's own files, in %s", name, data)
	case strings.HasSuffix(path, vfs.TempSuffix):
		return "", sqlerr.BadBackupPath.New("a backup's name cannot end in %s, which marks those that are unfinished", vfs.TempSuffix)
	}
	return path, nil
}

func isInside(dir, path string) bool {
	relative, err := filepath.Rel(dir, path)
	return err == nil && relative != "." && filepath.IsLocal(relative)
}

// followLinks resolves the symbolic links in as much of a path as exists. It returns
// nothing for one that leads nowhere.
func followLinks(path string) string {
	if real, err := filepath.EvalSymlinks(path); err == nil {
		return real
	}
	if _, err := os.Lstat(path); !errors.Is(err, fs.ErrNotExist) {
		return ""
	}
	if parent := followLinks(filepath.Dir(path)); parent != "" {
		return filepath.Join(parent, filepath.Base(path))
	}
	return ""
}

// Verify checks that a file is a complete and undamaged backup, and describes it.
func (s *Service) Verify(name string) (kind Kind, database string, err error) {
	path, err := s.resolve(name)
	if err != nil {
		return "", "", err
	}
	f, err := openFile(s.FS, path)
	if err != nil {
		return "", "", failed(err)
	}
	defer f.Close()
	return f.Kind, f.Database, failed(f.verify())
}
