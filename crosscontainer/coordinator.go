// Package crosscontainer runs transactions across the memory and disk
// containers. It owns what they share: the clock, the log, the catalog, and the
// rules on which isolation levels may be combined (isolation.go).
//
// A transaction commits with one log record (package redo) that holds its changes
// to both containers and to the catalog. The order of the steps (commit.go) gives
// these guarantees:
//
//   - A commit is wholly in the log or not at all, and is acknowledged only once
//     it is durable, unless its durability was delayed.
//   - A record follows those of all the transactions whose writes it read or
//     replaced. Otherwise the log need not be in timestamp order.
//   - A read at timestamp R sees every commit up to R, in both containers.
//   - A table's storage is replaced or dropped only while no transaction is using
//     the table (gate.go).
//
// Checkpoints (checkpoint.go) are made from the log, behind the transactions' backs.
package crosscontainer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/hybridsql/hybridsql/diskstore"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/internal/machine"
	"github.com/hybridsql/hybridsql/internal/txlog"
	"github.com/hybridsql/hybridsql/internal/vfs"
	"github.com/hybridsql/hybridsql/memstore"
)

// Options says where a [Coordinator] keeps its data.
type Options struct {
	Dir string
	// FS defaults to the operating system's.
	FS vfs.FS
	// DiskDir is the operating system directory for Badger, which cannot work
	// through FS. It defaults to "disk" in Dir. With another FS the default is to
	// hold the disk tables in memory, and sync them to one file in Dir.
	DiskDir string
	Logger  *slog.Logger
	// CheckpointLogSize is how many bytes of log call for a checkpoint. It defaults to
	// DefaultCheckpointLogSize.
	CheckpointLogSize int64
	// MemoryLimit bounds the bytes in memory tables. It defaults to 70% of the memory of
	// the machine or control group.
	MemoryLimit int64
	// DiskCacheSize is the bytes kept of disk tables' rows. It defaults to 128 MiB.
	DiskCacheSize int64
	// DataFileSize is the ideal size of a checkpoint data file. It defaults to 16 MiB,
	// or with a MemoryLimit over 32 GiB to 128 MiB.
	DataFileSize int64
}

// Coordinator is an open data directory. It is safe for concurrent use.
type Coordinator struct {
	clock    clock.Clock
	schema   atomic.Pointer[schema]
	log      txlog.Appender
	memory   *memstore.Store
	disk     *diskstore.Store
	altering chan struct{} // holds a token while an Alter runs

	checkpoints *checkpointer
	memoryLimit int64 // 0 until recovery ends

	txnsMu sync.Mutex
	txns   map[*Txn]struct{}
	// closedTxns has the endings of those no longer in txns.
	closedTxns Totals

	logger     *slog.Logger
	contention contention

	closing sync.Mutex
	closers []func() error // called last to first
}

// Open locks a data directory, creating it if need be, and recovers it.
func Open(options Options) (*Coordinator, error) {
	if options.FS == nil {
		options.FS = vfs.OS
	}
	if options.Logger == nil {
		options.Logger = slog.New(slog.DiscardHandler)
	}
	if options.DiskDir == "" && options.FS == vfs.OS {
		options.DiskDir = filepath.Join(options.Dir, diskDirName)
	}
	options.CheckpointLogSize = cmp.Or(options.CheckpointLogSize, DefaultCheckpointLogSize)
	options.MemoryLimit = cmp.Or(options.MemoryLimit, machine.Memory()/10*7)
	if options.MemoryLimit > 32<<30 {
		options.DataFileSize = cmp.Or(options.DataFileSize, 128<<20)
	}
	options.DataFileSize = cmp.Or(options.DataFileSize, 16<<20)
	c := &Coordinator{logger: options.Logger, altering: make(chan struct{}, 1), txns: map[*Txn]struct{}{}}
	c.schema.Store(&schema{catalog: catalog.New(), storages: map[catalog.ID]*storage{}})
	if err := c.open(options); err != nil {
		return nil, errors.Join(fmt.Errorf("opening data directory %s: %w", options.Dir, err), c.Close())
	}
	return c, nil
}

func (c *Coordinator) open(options Options) error {
	if err := options.FS.MkdirAll(options.Dir); err != nil {
		return err
	}
	lock, err := options.FS.Lock(options.Dir)
	if err != nil {
		return err
	}
	c.closers = append(c.closers, lock.Close)
	isNew, err := checkFormat(options.FS, options.Dir)
	if err != nil {
		return err
	}
	if err := c.recover(options); err != nil {
		return err
	}
	c.memoryLimit = options.MemoryLimit
	c.applyLimits()
	c.inBackground(func(ctx context.Context) { c.watchCollector(ctx, options.Logger) })
	c.inBackground(c.watchMemory)
	if !isNew {
		return nil
	}
	return writeFormat(options.FS, options.Dir)
}

// Close flushes everything and unlocks the directory. Every [Txn] must have
// been closed.
func (c *Coordinator) Close() error {
	c.closing.Lock()
	defer c.closing.Unlock()
	var errs []error
	for _, closer := range slices.Backward(c.closers) {
		errs = append(errs, closer())
	}
	c.closers = nil
	return errors.Join(errs...)
}

// Catalog returns the current definitions.
func (c *Coordinator) Catalog() *catalog.Catalog { return c.schema.Load().catalog }

// FlushLog returns once every delayed commit so far is durable.
func (c *Coordinator) FlushLog() error {
	if err := c.log.Flush(); err != nil {
		return outcomeUnknown(err)
	}
	return nil
}
