package crosscontainer

import (
	"context"
	"errors"

	"github.com/hybridsql/hybridsql/diskstore"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/checkpoint"
	"github.com/hybridsql/hybridsql/internal/redo"
	"github.com/hybridsql/hybridsql/internal/txlog"
)

// Hold keeps the log and the checkpoint files in place for a reader, such as a
// backup. Commits, checkpoints and merges go on meanwhile.
type Hold struct {
	checkpoints *checkpointer
	disk        *diskstore.Txn
}

// Hold returns a hold, which must be released.
func (c *Coordinator) Hold() *Hold {
	k := c.checkpoints
	k.tidying.Lock()
	defer k.tidying.Unlock()
	k.holds++
	return &Hold{checkpoints: k, disk: c.disk.NewTxn(0)}
}

// Release lets go. What was kept for h alone is removed soon after.
func (h *Hold) Release() {
	h.disk.Close()
	k := h.checkpoints
	k.tidying.Lock()
	defer k.tidying.Unlock()
	k.holds--
	k.untidy.Store(true)
}

// Settle returns a mark of the present, once every commit up to it is in the log.
func (h *Hold) Settle() (checkpoint.Mark, error) { return h.checkpoints.settle() }

// ReadLog passes visit the records between two marks, in log order. The first is
// that of a checkpoint or a log chain, as it was at some time during the hold.
func (h *Hold) ReadLog(after, upTo checkpoint.Mark, visit func(txlog.Position, redo.Record) error) error {
	return h.checkpoints.read(after, upTo, visit)
}

// Image is both containers at one timestamp. It lasts as long as its [Hold].
type Image struct {
	*checkpoint.Inventory
	Files checkpoint.Directory
	disk  *diskstore.Store
}

// Image completes a checkpoint and returns it.
func (h *Hold) Image(ctx context.Context) (*Image, error) {
	k := h.checkpoints
	image := &Image{Files: k.files, disk: k.coordinator.disk}
	return image, k.work(ctx, func() error {
		h.disk.HoldVersions()
		err := k.complete()
		image.Inventory = k.builder.Last()
		return err
	})
}

// CheckDiskFiles verifies the checksums of the files that [Image.DiskRows] reads.
func (i *Image) CheckDiskFiles() error { return i.disk.CheckFiles() }

// DiskRows passes visit the rows of a disk table in key order.
func (i *Image) DiskRows(storage catalog.ID, visit func(diskstore.StoredRow) error) error {
	return i.disk.SyncedRows(storage, i.Timestamp, visit)
}

// checkFiles verifies the last checkpoint, and all of the log that is still needed.
func (c *Coordinator) checkFiles() error {
	h := c.Hold()
	defer h.Release()
	k := c.checkpoints
	return errors.Join(k.files.Verify(), k.log.Read(c.logNeededFrom(c.CheckpointStats().Last.Position), func(_ txlog.Position, data []byte) error {
		record, err := redo.Parse(data)
		if err != nil {
			return err
		}
		return record.Each(func(redo.Entry) error { return nil })
	}))
}
