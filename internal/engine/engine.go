// Package engine is the server without its protocols: it opens and closes a data
// directory, admits connections, and runs what concerns more than one of them,
// which is DDL, system views and administration.
package engine

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"path/filepath"
	"sync"
	"time"

	"github.com/hybridsql/hybridsql/crosscontainer"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/engine/auth"
	"github.com/hybridsql/hybridsql/internal/engine/backup"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/internal/vfs"
	"github.com/hybridsql/hybridsql/interop"
)

// Config says where and how an Engine runs.
type Config struct {
	Dir string
	// Password is the administrator's, for a new data directory. If it is empty, one
	// is generated into the file PasswordFile there.
	Password string
	// FS defaults to the operating system's, and Logger to silence.
	FS     vfs.FS
	Logger *slog.Logger
	Limits Limits
	Storage
}

// Storage is the settings for memory and files. Each has a default, which zero selects.
type Storage struct {
	// These are as in [crosscontainer.Options].
	MemoryLimit, DiskCacheSize, CheckpointLogSize, DataFileSize int64
	// BackupDir is the only place that BACKUP and RESTORE reach. It defaults to "backup"
	// in the data directory.
	BackupDir string
	// ImportDir is the only place that BULK INSERT reads. Without one, that is refused.
	ImportDir string
}

// MasterDatabase always exists, since SQL Server clients start in it.
const MasterDatabase = "master"

// Engine is an open data directory. It is safe for concurrent use.
type Engine struct {
	config      Config
	coordinator *crosscontainer.Coordinator
	backups     *backup.Service
	counters    interop.Counters
	started     time.Time

	authenticator authenticator
	// moves maps a table's ID to its *move.
	moves sync.Map

	mu       sync.Mutex
	conns    map[int]*Conn
	lastID   int
	closed   bool
	arrivals arrivals
	// open counts the connections and their watcher, which must all end before the storage closes.
	open         sync.WaitGroup
	stopWatching context.CancelFunc
}

// Open opens a data directory, creating or recovering it as needed.
func Open(config Config) (*Engine, error) {
	if config.FS == nil {
		config.FS = vfs.OS
	}
	if config.Logger == nil {
		config.Logger = slog.New(slog.DiscardHandler)
	}
	if err := config.settleLimits(); err != nil {
		return nil, err
	}
	coordinator, err := crosscontainer.Open(crosscontainer.Options{
		Dir: config.Dir, FS: config.FS, Logger: config.Logger,
		MemoryLimit: config.MemoryLimit, DiskCacheSize: config.DiskCacheSize,
		CheckpointLogSize: config.CheckpointLogSize, DataFileSize: config.DataFileSize,
	})
	if err != nil {
		return nil, err
	}
	e := &Engine{config: config, coordinator: coordinator, started: time.Now(), conns: map[int]*Conn{}}
	e.authenticator.verifier = auth.NewVerifier()
	e.backups = &backup.Service{
		Coordinator: coordinator, FS: config.FS, DataDir: config.Dir, Dir: cmp.Or(config.BackupDir, filepath.Join(config.Dir, "backup")),
	}
	if coordinator.Catalog().Login(Administrator) == nil {
		if err := e.initialize(); err != nil {
			return nil, errors.Join(err, coordinator.Close())
		}
	}
	if err := e.dropShadows(func(*catalog.Table) bool { return true }); err != nil {
		return nil, errors.Join(err, coordinator.Close())
	}
	e.tidyRestores()
	e.arrivals.limit = arrivalLimit(config.Limits.MaxConnections)
	watching, stop := context.WithCancel(context.Background())
	e.stopWatching = stop
	e.open.Go(func() { e.watch(watching) })
	return e, nil
}

func (e *Engine) initialize() error {
	login, err := e.newAdministrator()
	if err != nil {
		return err
	}
	return e.coordinator.Alter(context.Background(), -1, func(change *crosscontainer.SchemaChange) error {
		master := &catalog.Database{ID: catalog.MasterID, Name: MasterDatabase, Collation: value.IgnoreCase}
		return change.Apply(catalog.Change{PutLogin: login}, catalog.Change{PutDatabase: master})
	})
}

// Logger returns the logger for the server's events.
func (e *Engine) Logger() *slog.Logger { return e.config.Logger }

// Check verifies the checksums of the files, and that every index agrees with its
// table's rows.
func (e *Engine) Check() error { return errors.Join(e.coordinator.Check(), e.backups.Check()) }

// Close ends every connection, waits for each to be closed, and closes the directory.
func (e *Engine) Close() error {
	e.mu.Lock()
	wasClosed := e.closed
	e.closed = true
	e.mu.Unlock()
	if wasClosed {
		return nil
	}
	for _, c := range e.connections() {
		c.kill()
	}
	e.stopWatching()
	e.open.Wait()
	return e.coordinator.Close()
}
