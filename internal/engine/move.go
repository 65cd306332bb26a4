package engine

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/hybridsql/hybridsql/crosscontainer"
	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/engine/sysview"
	"github.com/hybridsql/hybridsql/internal/machine"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/define"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

const (
	// onlineFrom is the number of rows from which a table stays open while it is rebuilt.
	// A smaller one is copied in about the time that the switch would take.
	onlineFrom = 2000
	// batchRows and batchBytes bound each transaction that fills the copy.
	batchRows, batchBytes = 2000, 1 << 20
	// switchBelow is how many changed rows may be left to copy while the table is closed.
	switchBelow = 500
	// switchPatience is how long one attempt to close the table lasts.
	switchPatience = 250 * time.Millisecond
)

// canMoveOnline reports whether an alteration leaves every row and its key as they are,
// with the log to tell which rows change meanwhile.
func canMoveOnline(old *catalog.Table, a *define.Alteration) bool {
	return a.Rebuild && a.KeepsRows && a.NewName == nil && old.Durable() && slices.Equal(old.Indexes[0].Columns, a.Table.Indexes[0].Columns)
}

// alterInUse is alterTable, except that a large table whose rows stay the same is left
// open while it is copied.
func (h host) alterInUse(stmt *ast.AlterTable, dialect value.Dialect) {
	e := h.engine
	began := time.Now()
	var m *move
	var old *catalog.Table
	var alteration *define.Alteration
	defer func() {
		if m != nil {
			m.watch.Stop()
			if err := e.dropShadows(func(t *catalog.Table) bool { return t == m.shadow }); err != nil {
				e.config.Logger.Error("the copy of a table stays until the next start", "table", m.source.Name, "error", err)
			}
		}
	}()
	h.alter(dialect, func(d *ddl) {
		old, alteration = d.alteration(stmt)
		rows, _ := e.coordinator.Size(old)
		if rows < onlineFrom || !canMoveOnline(old, alteration) {
			d.alterAtOnce(old, alteration)
			return
		}
		// Whatever would refuse the change should do so before the copy, not after.
		(&ddl{conn: d.conn, schema: d.schema, dialect: dialect, rehearsal: d.catalog()}).replace(old, alteration)
		watch := e.coordinator.Watch(old)
		if watch == nil {
			sqlerr.LockTimeout.Raise("another session is moving table '%s'; see sys.table_moves", old.Name)
		}
		shadow := alteration.Table.Clone()
		shadow.Name, shadow.ForeignKeys = fmt.Sprint(old.ShadowName(), "#", d.catalog().NextID()), nil
		shadow.ID, shadow.StorageID = d.catalog().NextID(), d.catalog().NextID()+1
		m = &move{conn: h.Conn, source: old, shadow: shadow.Seal(), watch: watch, rows: rows}
		d.apply(catalog.Change{PutTable: shadow})
	})
	if m != nil {
		m.replaceSource(dialect, alteration)
	}
	if to := alteration.Table.Container; m != nil || to != old.Container {
		e.Logger().Info("moved a table", "table", old.Name, "to", to.String(), "online", m != nil, "took", time.Since(began).Round(time.Millisecond))
	}
}

func (m *move) replaceSource(dialect value.Dialect, alteration *define.Alteration) {
	m.run(dialect, func(d *ddl) {
		sqlerr.Check(d.conn.CheckUnlocked(m.source))
		switched := *alteration
		switched.Table = alteration.Table.Clone().Seal()
		switched.Table.StorageID = m.shadow.StorageID
		d.apply(catalog.Change{Drop: m.shadow.ID})
		table, _ := d.replace(m.source, &switched)
		d.raiseIdentity(table, alteration.NextIdentity)
	})
}

// move rebuilds a table, in either container, while it is in use.
//
// It copies a snapshot into a shadow table, and then copies again each row that the log
// shows to have changed, until few remain. It compares the two tables, and closes the
// source just long enough to copy those few and hand it the shadow's storage, in one log
// record. Until then the shadow is all there is to undo, and one left by a crash is
// dropped at the next start. Its methods raise errors.
type move struct {
	conn           *Conn
	source, shadow *catalog.Table
	watch          *crosscontainer.Watch
	// reader reads snapshots, and writer writes the shadow.
	reader, writer *crosscontainer.Txn

	rows   int64
	copied atomic.Int64
	phase  atomic.Pointer[string]
}

func (m *move) enter(phase string) {
	m.phase.Store(&phase)
	m.conn.engine.config.Logger.Info("moving a table", "table", m.source.Name, "to", m.shadow.Container.String(), "phase", phase)
}

func (m *move) progress() sysview.Move {
	return sysview.Move{
		Session: m.conn.ID, Table: m.source, To: m.shadow.Container, Phase: *m.phase.Load(),
		Rows: m.rows, Copied: m.copied.Load(), Pending: m.watch.Len(),
	}
}

// run calls finish, in the schema change that ends the move, once the shadow is exact.
func (m *move) run(dialect value.Dialect, finish func(*ddl)) {
	e := m.conn.engine
	m.reader, m.writer = e.coordinator.NewTxn(crosscontainer.NoSession), e.coordinator.NewTxn(crosscontainer.NoSession)
	defer m.reader.Close()
	defer m.writer.Close()
	// Badger's compactions keep every processor busy. Go would have a commit that returns from
	// its flush queue behind each for ten milliseconds; the kernel prefers whoever has waited.
	const spareThreads = 6
	var threads machine.Threads
	threads.Set(spareThreads)
	defer threads.Set(0)
	m.enter("copy")
	e.moves.Store(m.source.ID, m)
	defer e.moves.Delete(m.source.ID)

	m.copySnapshot()
	m.enter("catch up")
	m.catchUp()
	m.enter("verify")
	m.verify()
	m.enter("switch")
	for began, timeout := time.Now(), m.conn.LockTimeout(); ; {
		m.catchUp()
		err := m.conn.alterWithin(switchPatience, dialect, func(d *ddl) {
			m.copyLast(d)
			finish(d)
		})
		if !errors.Is(err, sqlerr.LockTimeout) || timeout >= 0 && time.Since(began) > timeout {
			sqlerr.Check(err)
			return
		}
		m.phase.Store(new("switch: " + err.Error()))
	}
}

func (m *move) open(txn *crosscontainer.Txn, def *catalog.Table, use access.Use) access.Table {
	table, err := txn.Open(def, use)
	if errors.Is(err, crosscontainer.ErrStaleDefinition) {
		m.overtaken()
	}
	return sqlerr.Must(table, err)
}

func (m *move) overtaken() {
	sqlerr.TableNewerThanSnapshot.Raise("table '%s' was changed or dropped while it was being moved; run the statement again", m.source.Name)
}

// inSnapshot runs read with the source as of now, once no commit up to now can still fail.
func (m *move) inSnapshot(read func(source access.Table)) {
	m.reader.Begin(crosscontainer.ConsistentSnapshot)
	defer m.reader.Rollback()
	m.watch.Settle()
	m.reader.BeginStatement(m.conn.Context())
	read(m.open(m.reader, m.source, access.Use{}))
	sqlerr.Check(m.reader.AwaitReads())
}

// inBatch runs write in a transaction on the shadow. It need not wait for the log, since
// the switch comes later in the same one.
func (m *move) inBatch(write func(shadow access.Table)) {
	m.checkCancelled()
	use := access.Use{Intent: access.ForUpdate, Level: access.Snapshot}
	if m.shadow.Container == catalog.Disk {
		use = access.Use{Intent: access.ForUpdate, Hints: access.TableLock}
	}
	m.writer.Begin(crosscontainer.Explicit)
	defer m.writer.Rollback()
	m.writer.BeginStatement(m.conn.Context())
	write(m.open(m.writer, m.shadow, use))
	m.writer.EndStatement(nil)
	sqlerr.Check(m.writer.CommitDelayed())
}

func (m *move) checkCancelled() {
	if m.conn.Context().Err() != nil {
		sqlerr.Cancelled.Raise("the move of table '%s' was cancelled, and the table is as it was", m.source.Name)
	}
}

// named gives a duplicate key the name of the table that the user knows.
func (m *move) named(err error, row []byte) error {
	if errors.Is(err, sqlerr.DuplicateKey) {
		return sqlerr.DuplicateKey.New("the row %s of table '%s' shares a key of a new unique index with another row",
			m.source.Indexes[0].Key.Describe(row), m.source.Name)
	}
	return err
}

func (m *move) copySnapshot() {
	m.inSnapshot(func(source access.Table) {
		source.Scan(0, nil, nil, false)
		for more := true; more; {
			m.inBatch(func(shadow access.Table) {
				for rows, bytes := 0, 0; rows < batchRows && bytes < batchBytes; rows++ {
					row := sqlerr.Must(source.Next()).Data
					if more = row != nil; !more {
						return
					}
					sqlerr.Check(m.named(shadow.Insert(row), row))
					m.copied.Add(1)
					bytes += len(row)
				}
			})
		}
	})
}

// recopy makes the shadow's rows with the given keys the same as the source's. A row
// whose unique key the shadow still has on another row goes to onDuplicate.
func recopy(source, shadow access.Table, keys []string, nextStep func(), onDuplicate func(key string, row []byte, err error)) {
	for _, key := range keys {
		if old := sqlerr.Must(shadow.Get(0, []byte(key))); old.Data != nil {
			sqlerr.Check(shadow.Delete(old))
		}
	}
	nextStep()
	for _, key := range keys {
		if row := sqlerr.Must(source.Get(0, []byte(key))).Data; row != nil {
			if err := shadow.Insert(row); errors.Is(err, sqlerr.DuplicateKey) {
				onDuplicate(key, row, err)
			} else {
				sqlerr.Check(err)
			}
		}
	}
}

// catchUp copies changed rows until few remain, or their number stops falling.
func (m *move) catchUp() {
	const setbacks = 5
	for fewest, failed := m.watch.Len(), 0; m.watch.Len() > switchBelow/2 && failed < setbacks; {
		for keys := range slices.Chunk(m.watch.Take(), batchRows) {
			m.inSnapshot(func(source access.Table) {
				m.inBatch(func(shadow access.Table) {
					recopy(source, shadow, keys, m.writer.NextStep, func(key string, _ []byte, _ error) { m.watch.Add(key) })
				})
			})
		}
		if left := m.watch.Len(); left < fewest {
			fewest = left
		} else {
			failed++
		}
	}
}

func (m *move) copyLast(d *ddl) {
	if d.catalog().Table(m.source.ID) != m.source || d.catalog().Table(m.shadow.ID) != m.shadow {
		m.overtaken()
	}
	sqlerr.Check(d.schema.Exclude(m.source, m.shadow))
	source := sqlerr.Must(d.schema.Open(m.source, access.Use{}))
	shadow := sqlerr.Must(d.schema.Open(m.shadow, access.Use{Intent: access.ForUpdate}))
	// The keys stay in the watch, in case this attempt is undone.
	recopy(source, shadow, m.watch.Keys(), d.schema.NextStep, func(_ string, row []byte, err error) { sqlerr.Raise(m.named(err, row)) })
}

// digest is a count and a checksum of rows, in any order.
type digest struct{ rows, sum uint64 }

func (d *digest) add(row []byte, sign int) {
	if row != nil {
		d.rows, d.sum = d.rows+uint64(sign), d.sum+uint64(sign)*xxh3.Hash(row)
	}
}

// verify compares the two tables in one snapshot, apart from the rows still to be copied.
func (m *move) verify() {
	m.inSnapshot(func(source access.Table) {
		var difference digest
		sides := map[int]access.Table{+1: source, -1: m.open(m.reader, m.shadow, access.Use{})}
		for sign, table := range sides {
			table.Scan(0, nil, nil, false)
			for n, row := 0, sqlerr.Must(table.Next()); row.Data != nil; n, row = n+1, sqlerr.Must(table.Next()) {
				if difference.add(row.Data, sign); n%batchRows == 0 {
					m.checkCancelled()
				}
			}
		}
		for _, key := range m.watch.Keys() {
			for sign, table := range sides {
				difference.add(sqlerr.Must(table.Get(0, []byte(key))).Data, -sign)
			}
		}
		if difference != (digest{}) {
			sqlerr.Corruption.Raise("the copy of table '%s' differs from it (by %d rows), so the table was left as it was", m.source.Name, int64(difference.rows))
		}
	})
}

// dropShadows removes what moves that were cut short have left.
func (e *Engine) dropShadows(which func(*catalog.Table) bool) error {
	if !slices.ContainsFunc(e.coordinator.Catalog().Tables(), func(t *catalog.Table) bool { return t.IsShadow() && which(t) }) {
		return nil
	}
	return e.coordinator.Alter(context.Background(), -1, func(change *crosscontainer.SchemaChange) error {
		for _, table := range change.Catalog().Tables() {
			if table.IsShadow() && which(table) {
				if err := change.Apply(catalog.Change{Drop: table.ID}); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

func (e *Engine) movesInProgress() (list []sysview.Move) {
	for _, m := range e.moves.Range {
		list = append(list, m.(*move).progress())
	}
	return list
}
