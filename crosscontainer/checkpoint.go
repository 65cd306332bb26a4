package crosscontainer

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/checkpoint"
	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/internal/redo"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/txlog"
)

// A checkpoint takes these steps, none of which makes a transaction wait:
//
//  1. Note the end of the log, and then the clock. Wait for the commits under way,
//     and flush. Now the log has every commit up to that timestamp, and every later
//     one begins after that position.
//  2. Read the log back, and append those commits to the checkpoint files.
//  3. Sync the disk container, then the files, then a new root that lists them.
//  4. Cut the log, and remove the files that the root no longer lists.
//  5. Merge. Each merge ends with steps 3 and 4.
//
// Steps 1 and 2 also run by themselves as the log grows, to spread the work.

const (
	// DefaultCheckpointLogSize bounds the replay at a restart to a few seconds.
	DefaultCheckpointLogSize = 64 << 20

	pollInterval = 50 * time.Millisecond
	// The files are brought up to date after so much log, or so long.
	catchUpSize     = 4 << 20
	catchUpInterval = time.Second
	// A checkpoint is also made at shutdown and after idleInterval without a commit,
	// if it would release worthwhileSize of log and dropped rows.
	worthwhileSize = 1 << 20
	idleInterval   = 5 * time.Second
	// retryInterval follows a failure.
	retryInterval = 10 * time.Second
)

// CheckpointStats describes the progress of checkpoints.
type CheckpointStats struct {
	// Last is the last complete checkpoint, and Applied how far the files have come since.
	Last, Applied checkpoint.Mark
	LogEnd        txlog.Position
	// ClosedAt is when Last was completed, or else when the server started.
	ClosedAt time.Time
	// These count from the server's start.
	Closed, Merges, LogBytesWritten int64
	InProgress                      bool
	// Failure is why the last attempt failed, if it did.
	Failure error
}

// Lag returns the bytes of log that a restart would replay.
func (s CheckpointStats) Lag() int64 { return int64(s.LogEnd) - int64(s.Last.Position) }

// checkpointer runs the steps, for its own goroutine and for callers.
type checkpointer struct {
	coordinator *Coordinator
	logger      *slog.Logger
	log         *txlog.Log
	files       checkpoint.Directory
	logSize     int64
	logStart    txlog.Position // where the log ended when the server started

	turn    chan struct{} // holds a token while anyone uses builder
	builder *checkpoint.Builder
	// owesMerges says that a shutdown or a crash came between a checkpoint and its merges.
	owesMerges bool
	pacedAt    txlog.Position // the end of the log at a merge's last step

	// While there are holds, no file is removed. tidying orders them with removals.
	tidying sync.Mutex
	holds   int
	untidy  atomic.Bool

	mu    sync.Mutex
	stats CheckpointStats
}

func (c *Coordinator) startCheckpoints(options Options, log *txlog.Log, files checkpoint.Directory, last *checkpoint.Inventory) {
	k := &checkpointer{
		coordinator: c, logger: options.Logger, log: log, files: files, logSize: options.CheckpointLogSize, logStart: log.End(),
		turn: make(chan struct{}, 1), builder: checkpoint.NewBuilder(files, last, options.DataFileSize),
		stats: CheckpointStats{Last: last.Mark, Applied: last.Mark, ClosedAt: time.Now()},
	}
	k.owesMerges, k.builder.Pace = k.builder.NeedsMerge(), k.pace
	k.untidy.Store(true)
	c.checkpoints = k
	c.closers = append(c.closers, k.close)
	c.inBackground(k.run)
}

func (k *checkpointer) run(ctx context.Context) {
	var end txlog.Position
	var grewAt, retryAt time.Time
	caughtUpAt := time.Now()
	for now := range clock.Ticks(ctx, pollInterval) {
		if latest := k.log.End(); latest != end {
			end, grewAt = latest, now
		}
		if now.Before(retryAt) || k.log.Err() != nil {
			continue
		}
		err := k.work(ctx, func() error {
			last, behind := k.builder.Last().Position, int64(end)-int64(k.builder.Reached().Position)
			isDue := k.isWorthwhile() || k.owesMerges
			switch {
			case int64(end)-int64(last) >= k.logSize || isDue && now.Sub(grewAt) >= idleInterval:
				return k.completeAndMerge(ctx)
			case behind >= catchUpSize || behind > 0 && now.Sub(caughtUpAt) >= catchUpInterval:
				caughtUpAt = now
				return k.catchUp()
			case k.untidy.Load():
				return k.tidy()
			}
			return nil
		})
		if err != nil && ctx.Err() == nil {
			k.logger.Error("the checkpoint failed and will be tried again; nothing is lost, but the log grows meanwhile", "error", err)
			retryAt = time.Now().Add(retryInterval)
		}
	}
}

func (k *checkpointer) isWorthwhile() bool {
	return int64(k.log.End()-k.builder.Last().Position)+k.builder.Dropped() >= worthwhileSize
}

// close makes the next start quick. If that fails, the log still has everything.
func (k *checkpointer) close() error {
	if k.log.Err() == nil && k.isWorthwhile() {
		if err := k.work(context.Background(), k.complete); err != nil {
			k.logger.Warn("the checkpoint at shutdown failed, so the next start will replay more of the log", "error", err)
		}
	}
	k.builder.Revert()
	return nil
}

// work runs a job with the builder to itself.
func (k *checkpointer) work(ctx context.Context, job func() error) error {
	select {
	case k.turn <- struct{}{}:
	case <-ctx.Done():
		return errCheckpointCancelled()
	}
	defer func() { <-k.turn }()
	err := job()
	if err == nil {
		return nil
	}
	k.builder.Revert()
	if errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
		k.report(func(*CheckpointStats) {})
		return errCheckpointCancelled()
	}
	k.report(func(s *CheckpointStats) { s.Failure = err })
	if errors.Is(err, sqlerr.Corruption) {
		return err
	}
	return sqlerr.CheckpointFailed.New("the checkpoint could not be completed, and every commit stays in the log: %v", err)
}

func errCheckpointCancelled() error {
	return sqlerr.Cancelled.New("the statement was cancelled while it waited for a checkpoint")
}

func (k *checkpointer) report(change func(*CheckpointStats)) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.stats.Last, k.stats.Applied, k.stats.InProgress = k.builder.Last().Mark, k.builder.Reached(), false
	change(&k.stats)
}

// settle is step 1.
func (k *checkpointer) settle() (checkpoint.Mark, error) {
	mark := checkpoint.Mark{Position: k.log.End()}
	mark.Timestamp = k.coordinator.clock.Now()
	k.coordinator.awaitCommits()
	if err := k.log.Flush(); err != nil {
		return mark, err
	}
	return mark, k.log.Err()
}

// read passes visit the records between two marks, in log order.
func (k *checkpointer) read(after, upTo checkpoint.Mark, visit func(txlog.Position, redo.Record) error) error {
	return k.log.Read(after.Position, between(after.Timestamp, upTo.Timestamp, visit))
}

// between passes on the records with timestamps in (after, upTo].
func between(after, upTo clock.Timestamp, visit func(txlog.Position, redo.Record) error) func(txlog.Position, []byte) error {
	return func(at txlog.Position, data []byte) error {
		record, err := redo.Parse(data)
		if err != nil || record.Timestamp() <= after || record.Timestamp() > upTo {
			return err
		}
		return visit(at, record)
	}
}

// catchUp takes steps 1 and 2.
func (k *checkpointer) catchUp() error {
	mark, err := k.settle()
	if err != nil {
		return err
	}
	err = k.read(k.builder.Reached(), mark, func(_ txlog.Position, r redo.Record) error { return k.builder.Apply(r) })
	if err != nil {
		return err
	}
	k.builder.Advance(mark)
	k.mu.Lock()
	defer k.mu.Unlock()
	k.stats.Applied = mark
	return nil
}

// complete takes steps 1 to 4.
func (k *checkpointer) complete() error {
	began, from := time.Now(), k.builder.Last().Position
	k.report(func(s *CheckpointStats) { s.InProgress = true })
	if err := k.catchUp(); err != nil {
		return err
	}
	disk := k.coordinator.disk
	if err := disk.Sync(); err != nil {
		return err
	}
	if err := k.builder.Complete(disk.Synced()); err != nil {
		return err
	}
	k.report(func(s *CheckpointStats) { s.Closed, s.ClosedAt, s.Failure = s.Closed+1, time.Now(), nil })
	k.logger.Info("checkpoint", "log_bytes", int64(k.builder.Last().Position-from), "took", time.Since(began).Round(time.Millisecond))
	return k.tidy()
}

// tidy is step 4.
func (k *checkpointer) tidy() error {
	k.tidying.Lock()
	defer k.tidying.Unlock()
	k.untidy.Store(false)
	if k.holds > 0 || !k.builder.IsRooted() {
		return nil
	}
	return errors.Join(k.log.Cut(k.coordinator.logNeededFrom(k.builder.Last().Position)), k.builder.RemoveUnused())
}

// logNeededFrom moves a checkpoint's position back to cover the next log backups.
func (c *Coordinator) logNeededFrom(position txlog.Position) txlog.Position {
	for _, db := range c.Catalog().Databases() {
		if db.LogChain != nil {
			position = min(position, txlog.Position(db.LogChain.Position))
		}
	}
	return position
}

func (k *checkpointer) completeAndMerge(ctx context.Context) error {
	k.owesMerges = false
	err := k.complete()
	for err == nil && k.builder.NeedsMerge() {
		if err = k.builder.MergeNext(ctx); err == nil {
			err = k.merged()
		}
	}
	return err
}

// pace has a merge leave most of the device and the processors to commits, while there
// are any, unless that has already made the next checkpoint due.
func (k *checkpointer) pace(worked time.Duration) {
	const rest, longestRest = 3, 20 * time.Millisecond
	end := k.log.End()
	if end != k.pacedAt && int64(end-k.builder.Last().Position) < k.logSize {
		time.Sleep(min(rest*worked, longestRest))
	}
	k.pacedAt = end
}

func (k *checkpointer) merged() error {
	k.report(func(s *CheckpointStats) { s.Merges++ })
	k.logger.Info("merge", "pairs_left", len(k.builder.Last().Pairs))
	return k.tidy()
}

// Checkpoint completes a checkpoint of both containers, cuts the log, and makes the
// merges that are due.
func (c *Coordinator) Checkpoint(ctx context.Context) error {
	k := c.checkpoints
	return k.work(ctx, func() error { return k.completeAndMerge(ctx) })
}

// Merge completes a checkpoint, and then merges those of a database's pairs that
// lie within [low, high]. It returns how many there were.
func (c *Coordinator) Merge(ctx context.Context, database catalog.ID, low, high clock.Timestamp) (pairs int, err error) {
	k := c.checkpoints
	err = k.work(ctx, func() (err error) {
		if err = k.complete(); err == nil {
			pairs, err = k.builder.MergeRange(ctx, database, low, high)
		}
		if err == nil && pairs > 0 {
			err = k.merged()
		}
		return err
	})
	return pairs, err
}

// CheckpointStats returns the progress of checkpoints.
func (c *Coordinator) CheckpointStats() CheckpointStats {
	k := c.checkpoints
	k.mu.Lock()
	defer k.mu.Unlock()
	stats := k.stats
	stats.LogEnd = k.log.End()
	stats.LogBytesWritten = int64(stats.LogEnd - k.logStart)
	return stats
}

// CheckpointFiles returns the pairs of every database. Their files are in CheckpointDir.
func (c *Coordinator) CheckpointFiles() []checkpoint.Status { return c.checkpoints.builder.Status() }
