package sysview

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/redo"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/txlog"
	"github.com/hybridsql/hybridsql/internal/value"
)

// logPart is a row of fn_dblog or fn_dblog_xtp. A transaction has one log record, so
// all its rows have the same LSN.
type logPart struct {
	lsn    string
	record redo.Record
	kind   redo.Kind
	// isUpdate is for a DiskPut.
	isUpdate bool
	table    *loggedTable
	size     int
}

type loggedTable struct {
	id        catalog.ID
	name      string
	partition int64
}

// logFunction makes a function of two LSNs that shows the log since the last
// checkpoint. present turns a record's entries for the current database into rows.
func logFunction(present func([]logPart) []logPart, describe func(*row, logPart)) view {
	return func(name string, s scope) *plan.Generator {
		generator := viewOf(nil, describe)(name, s)
		lsn := value.VarCharType(32, value.IgnoreCase)
		generator.Parameters = []value.Type{lsn, lsn}
		generator.Open = func(args []value.Value) func() []value.Value {
			reading := s
			reading.catalog = s.Coordinator.Catalog()
			records, byStorage := reading.activeLog(args[0], args[1]), reading.loggedTables()
			var parts []logPart
			return func() []value.Value {
				for ; len(parts) == 0; records = records[1:] {
					if len(records) == 0 {
						return nil
					}
					parts = present(entriesOf(records[0], byStorage))
				}
				r := &row{dialect: s.dialect}
				describe(r, parts[0])
				parts = parts[1:]
				return r.values
			}
		}
		return generator
	}
}

// activeLog returns the records between two LSNs, either of which may be NULL.
func (s *scope) activeLog(from, to value.Value) (records []logPart) {
	hold := s.Coordinator.Hold()
	defer hold.Release()
	start, end := s.Coordinator.CheckpointStats().Last, sqlerr.Must(hold.Settle())
	frame, slot := txlog.Position(math.MaxUint64), 0
	bound := func(v value.Value) string { return strings.TrimPrefix(strings.ToLower(v.Text()), "0x") }
	sqlerr.Check(hold.ReadLog(start, end, func(at txlog.Position, record redo.Record) error {
		if slot++; at != frame {
			frame, slot = at, 1
		}
		lsn := fmt.Sprintf("%08x:%08x:%04x", at>>32, uint32(at), slot)
		if (from.IsNull() || lsn >= bound(from)) && (to.IsNull() || lsn <= bound(to)) {
			records = append(records, logPart{lsn: lsn, record: slices.Clone(record)})
		}
		return nil
	}))
	return records
}

func (s *scope) loggedTables() map[catalog.ID]*loggedTable {
	byStorage := map[catalog.ID]*loggedTable{}
	for _, t := range tables(s) {
		byStorage[t.StorageID] = &loggedTable{t.ID, t.Schema + "." + t.Name, indexesOf(t)[0].partitionID()}
	}
	return byStorage
}

func entriesOf(whole logPart, byStorage map[catalog.ID]*loggedTable) (parts []logPart) {
	sqlerr.Check(whole.record.Each(func(e redo.Entry) error {
		if table := byStorage[e.ID]; table != nil {
			parts = append(parts, logPart{whole.lsn, whole.record, e.Kind, e.Number > 0, table, len(e.Data)})
		}
		return nil
	}))
	return parts
}

func (p logPart) inMemory() bool { return p.kind == redo.MemoryInsert || p.kind == redo.MemoryDelete }

// logParts gives each disk change a row, and all the memory changes one.
func logParts(entries []logPart) (parts []logPart) {
	var memory logPart
	for _, e := range entries {
		if e.inMemory() {
			memory = logPart{lsn: e.lsn, record: e.record, kind: e.kind, size: memory.size + e.size}
		} else {
			parts = append(parts, e)
		}
	}
	if memory.inMemory() {
		parts = append(parts, memory)
	}
	return parts
}

func memoryLogParts(entries []logPart) []logPart {
	return slices.DeleteFunc(entries, func(e logPart) bool { return !e.inMemory() })
}

// describeRecord returns the commit timestamp.
func describeRecord(r *row, p logPart) int64 {
	operation := "LOP_HK"
	switch p.kind {
	case redo.DiskDelete:
		operation = "LOP_DELETE_ROWS"
	case redo.DiskPut:
		operation = pick(p.isUpdate, "LOP_MODIFY_ROW", "LOP_INSERT_ROWS")
	}
	if p.record == nil {
		p.record = make(redo.Record, redo.HeaderSize)
	}
	ts := p.record.Timestamp()
	r.name("Current LSN", p.lsn).name("Operation", operation).name("Transaction ID", fmt.Sprintf("%04x:%08x", ts>>32, uint32(ts)))
	r.int("Log Record Length", len(p.record)).time("End Time", p.record.Time())
	return int64(ts)
}

func describeLogPart(r *row, p logPart) {
	describeRecord(r, p)
	table := cmp.Or(p.table, &loggedTable{})
	r.count("PartitionId", table.partition).onlyIf(p.table != nil)
	r.name("AllocUnitName", table.name).onlyIf(p.table != nil)
	r.int("Data Length", p.size).absent("Context", "Previous LSN", "Page ID", "Slot ID", "SPID")
}

func describeMemoryLogPart(r *row, p logPart) {
	ts, table := describeRecord(r, p), cmp.Or(p.table, &loggedTable{})
	r.name("operation_desc", pick(p.kind == redo.MemoryDelete, "HK_LOP_DELETE_ROW", "HK_LOP_INSERT_ROW"))
	r.count("tx_end_timestamp", ts).int("total_size", p.size).id("table_id", table.id)
}
