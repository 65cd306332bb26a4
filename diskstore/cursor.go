package diskstore

import (
	"bytes"

	"github.com/hybridsql/hybridsql/diskstore/internal/kv"
	"github.com/hybridsql/hybridsql/diskstore/internal/lock"
	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// Cursor implements [access.Table] for a disk table. The zero Cursor is ready
// for [Txn.Open], and may be opened again after Close.
type Cursor struct {
	txn    *Txn
	table  *Table
	def    *catalog.Table
	plan   Plan
	wait   lock.Wait
	counts *access.Counts

	snapshot clock.Timestamp
	readAt   clock.Timestamp
	reader   kv.Reader
	scan     scan
	// current holds the locks on the row last returned, and on the index entry that
	// led to it, until it is known whether the statement skips the row.
	current []*lock.Request

	// Buffers. Writes have their own, as they may be handed the row last read.
	key, rowKey, entry, row []byte
	old, new                keyPair
	probe                   []byte
}

var _ access.Table = (*Cursor)(nil)

// Target is a table as one statement refers to it.
type Target struct {
	Table *Table
	Def   *catalog.Table
	Plan  Plan
	// ReadAt is the timestamp for a versioned plan, protected by [Txn.HoldVersions].
	ReadAt clock.Timestamp
	// Snapshot, unless 0, makes locking or writing a row that changed after it fail
	// with error 3960.
	Snapshot clock.Timestamp
	Counts   *access.Counts
}

// Open points c at a table and takes the table's lock.
func (t *Txn) Open(c *Cursor, target Target, patience Patience) error {
	c.txn, c.table, c.def, c.plan, c.counts = t, target.Table, target.Def, target.Plan, target.Counts
	c.wait = lock.Wait{Context: patience.Context, Timeout: patience.Timeout, Counts: target.Counts}
	if c.plan.noWait {
		c.wait.Timeout = 0
	}
	c.readAt, c.snapshot = kv.Latest, target.Snapshot
	if c.plan.versioned {
		c.readAt = target.ReadAt
	}
	c.reader = t.store.db.At(c.readAt)
	if c.plan.table == 0 {
		return nil
	}
	r, refusal := t.locks.Acquire(c.table.prefix, c.plan.table, &c.wait)
	if refusal != nil {
		return c.refused(refusal)
	}
	r.Keep(c.plan.keepTable)
	return nil
}

// maxIdleBuffer bounds what a closed cursor keeps of a long row.
const maxIdleBuffer = 64 << 10

// Close releases what c holds.
func (c *Cursor) Close() {
	c.accept()
	c.scan.close()
	if max(cap(c.row), cap(c.probe)) > maxIdleBuffer {
		c.row, c.probe = nil, nil
	}
	c.table, c.def, c.wait.Context = nil, nil, nil
}

// Get implements [access.Table].
func (c *Cursor) Get(index int, key []byte) (access.Row, error) {
	c.accept()
	c.scan.active = false
	c.counts.CountLookup(index)
	if len(key) > maxKeySize {
		return access.Row{}, nil
	}
	x := c.table.indexes[index]
	if err := c.checkOverlay(x); err != nil {
		return access.Row{}, err
	}
	c.key = x.storedKey(c.key, key)
	if locked, err := c.lockKey(c.key); !locked {
		return access.Row{}, err
	}
	value, err := c.read(x, c.key)
	if err != nil {
		return access.Row{}, err
	}
	if value == nil {
		c.release(c.plan.ranges)
		return access.Row{}, nil
	}
	return c.follow(x, c.key, value)
}

// Lookup implements [access.Table].
func (c *Cursor) Lookup(index int, key []byte) {
	c.counts.CountLookup(index)
	s := c.startScan(index, false)
	s.low = s.index.storedKey(s.low, key)
	s.high = boundAfter(s.high, s.low[:len(s.low)-1])
}

// Scan implements [access.Table].
func (c *Cursor) Scan(index int, low, high []byte, descending bool) {
	s := c.startScan(index, descending)
	s.low = s.index.storedKey(s.low, low)
	if len(high) > 0 {
		s.high = s.index.storedKey(s.high, high)
	} else {
		s.high = boundAfter(s.high, s.index.prefix)
	}
	c.counts.CountScan(index, low, high)
}

func (c *Cursor) startScan(index int, descending bool) *scan {
	c.accept()
	c.scan.start(c.reader, c.table.indexes[index], descending)
	return &c.scan
}

// Next implements [access.Table].
func (c *Cursor) Next() (access.Row, error) {
	c.accept()
	for c.scan.active {
		value, err := c.step()
		if err != nil {
			return access.Row{}, err
		}
		if value == nil {
			c.release(0)
			continue
		}
		if row, err := c.follow(c.scan.index, c.key, value); row.Data != nil || err != nil {
			return row, err
		}
	}
	return access.Row{}, nil
}

// step tries to lock and read the scan's next key, which it leaves in c.key. It
// returns nil if that key is not for this reader, or if it must try again.
func (c *Cursor) step() ([]byte, error) {
	s := &c.scan
	if err := c.checkOverlay(s.index); err != nil {
		return nil, err
	}
	key, err := s.peek()
	if err != nil {
		return nil, c.damaged(err)
	}
	c.key = append(c.key[:0], key...)
	if c.plan.row != 0 {
		if ready, err := c.lockStep(); !ready {
			return nil, err
		}
	}
	if len(c.key) == 0 {
		s.active = false
		return nil, nil
	}
	buffered := s.isBuffered()
	if s.pass(c.key); buffered {
		return c.read(s.index, c.key)
	}
	value, err := s.stored.Value()
	if err != nil {
		return nil, c.damaged(err)
	}
	return value, nil
}

// lockStep locks c.key, then the gap before it, and reports whether it is still
// next. In this order a scan that waits for a key does not yet keep the key's
// holder from inserting beside it. An empty key is the end of the scan.
func (c *Cursor) lockStep() (ready bool, err error) {
	s := &c.scan
	if len(c.key) > 0 {
		if locked, err := c.lockKey(c.key); !locked {
			s.pass(c.key)
			return false, err
		}
	}
	if low, high := s.upTo(c.key); c.plan.ranges != 0 && bytes.Compare(low, high) < 0 {
		if refusal := c.txn.locks.KeepRange(s.index.prefix, low, high, c.plan.ranges, &c.wait); refusal != nil {
			return false, c.refused(refusal)
		}
	}
	key, err := s.peek()
	if err != nil {
		return false, c.damaged(err)
	}
	return bytes.Equal(key, c.key), nil
}

// follow turns an index entry into the row to return, if there is to be one.
func (c *Cursor) follow(x *index, key, value []byte) (access.Row, error) {
	primary := c.table.indexes[0]
	if x != primary {
		c.rowKey = primary.storedKey(c.rowKey, value)
		key = c.rowKey
		locked, err := c.lockKey(key)
		if locked {
			value, err = c.read(primary, key)
		}
		if !locked || value == nil {
			c.release(0)
			return access.Row{}, err
		}
	}
	if c.plan.versioned && c.plan.row != 0 {
		if err := c.checkUnchanged(key); err != nil {
			return access.Row{}, err
		}
	}
	if c.plan.row == lock.Shared && c.plan.keepUsed == c.plan.keepSkipped {
		c.release(c.plan.keepUsed)
	}
	c.counts.RowsRead++
	return access.Row{Data: value}, nil
}

// Skip implements [access.Table].
func (c *Cursor) Skip() { c.release(c.plan.keepSkipped) }

// accept settles the locks of a row that the statement did not skip. If it may
// yet change the row, they all stay until the statement ends.
func (c *Cursor) accept() {
	if !c.plan.forUpdate {
		c.release(c.plan.keepUsed)
		return
	}
	for _, r := range c.current {
		r.Keep(c.plan.keepUsed)
	}
	c.current = c.current[:0]
}

// release gives back the current locks, but for keep.
func (c *Cursor) release(keep lock.Mode) {
	for _, r := range c.current {
		r.Keep(keep)
		r.Release()
	}
	c.current = c.current[:0]
}

// lockKey takes the lock that the plan reads under. READPAST makes it return
// false with no error.
func (c *Cursor) lockKey(key []byte) (locked bool, err error) {
	if c.plan.row == 0 {
		return true, nil
	}
	wait := &c.wait
	if c.plan.readPast {
		wait = &lock.Wait{}
	}
	r, refusal := c.txn.locks.Acquire(key, c.plan.row, wait)
	switch {
	case refusal == nil:
		c.current = append(c.current, r)
	case !c.plan.readPast:
		err = c.refused(refusal)
	}
	return refusal == nil, err
}

// read returns a key's value as the cursor sees it, or nil.
func (c *Cursor) read(x *index, key []byte) ([]byte, error) {
	buffer := &c.entry
	if x.number == 0 {
		buffer = &c.row
	}
	value, _, err := c.readFrom(c.reader, c.readAt, x, key, buffer)
	return value, err
}

// readLatest returns a key's newest committed value and its timestamp, or the
// transaction's own value and 0.
func (c *Cursor) readLatest(x *index, key []byte) ([]byte, clock.Timestamp, error) {
	return c.readFrom(c.txn.store.db.At(kv.Latest), kv.Latest, x, key, &c.probe)
}

func (c *Cursor) readFrom(reader kv.Reader, at clock.Timestamp, x *index, key []byte, buffer *[]byte) ([]byte, clock.Timestamp, error) {
	if v := x.find(key).visible(at, c.txn.commit); v != nil {
		return v.value, v.commit.ts, nil
	}
	value, ts, err := reader.Get(*buffer, key)
	if err != nil {
		return nil, 0, c.damaged(err)
	}
	if value != nil {
		*buffer = value
	}
	return value, ts, nil
}

// checkUnchanged fails if a locked row has changed since the transaction's snapshot.
func (c *Cursor) checkUnchanged(key []byte) error {
	if c.snapshot == 0 {
		return nil
	}
	row, ts, err := c.readLatest(c.table.indexes[0], key)
	if err == nil && (row == nil || ts > c.snapshot) {
		return c.snapshotConflict()
	}
	return err
}

func (c *Cursor) snapshotConflict() error {
	c.counts.Conflicts++
	return sqlerr.SnapshotConflict.New("another transaction changed a row of table '%s' after this one's snapshot was taken; run the transaction again", c.def.Name)
}

func (c *Cursor) refused(refusal *lock.Refusal) error {
	switch refusal.Reason {
	case lock.Deadlocked:
		return sqlerr.Deadlock.New("the transaction was rolled back to end a deadlock with session %d over table '%s'; run it again", refusal.Blocker, c.def.Name)
	case lock.Cancelled:
		return sqlerr.Cancelled.New("the statement was cancelled while it waited for session %d to unlock table '%s'", refusal.Blocker, c.def.Name)
	}
	return sqlerr.LockTimeout.New("the lock timeout passed before session %d released its lock in table '%s'", refusal.Blocker, c.def.Name)
}

func (c *Cursor) damaged(err error) error {
	return sqlerr.Corruption.New("table '%s' cannot be read from disk: %v", c.def.Name, err)
}
