// Package amr is Analyze, Migrate and Report's view of a server: it samples the
// workload counters into a [Profile], and renders a [Report]. It reads the counters
// through SQL, as any client could, and decides nothing.
package amr

import (
	"slices"
	"strings"
	"time"
)

// Profile is the work that one database did during a window.
type Profile struct {
	// Format is that of a saved profile.
	Format   int           `json:"profile_format"`
	Database string        `json:"database"`
	Window   time.Duration `json:"window_ns"`
	// Processors is how many the server runs on.
	Processors int `json:"processors"`
	// MemoryAvailable is what the database's memory tables may take beyond what they have.
	MemoryAvailable int64 `json:"memory_available_bytes"`

	Tables     []*Table     `json:"tables"`
	Procedures []*Procedure `json:"procedures"`
	Statements []*Statement `json:"statements"`
}

// Object names a table or procedure.
type Object struct {
	ID     int64  `json:"id"`
	Schema string `json:"schema"`
	Name   string `json:"name"`
}

// String leaves out the default schema.
func (o Object) String() string { return strings.TrimPrefix(o.Schema+"."+o.Name, "dbo.") }

// Table is one table as the window ended, and the work done on it.
type Table struct {
	Object
	InMemory      bool  `json:"in_memory"`
	Durable       bool  `json:"durable"`
	HasPrimaryKey bool  `json:"has_primary_key"`
	Rows          int64 `json:"rows"`
	// Bytes is the length of the rows. MemoryBytes is all that a memory table takes.
	Bytes       int64 `json:"bytes"`
	MemoryBytes int64 `json:"memory_bytes"`
	// BoundProcedures lists the native code that uses it.
	BoundProcedures []string `json:"bound_procedures"`

	Statements       int64 `json:"statements"`
	Lookups          int64 `json:"lookups"`
	RangeScans       int64 `json:"range_scans"`
	FullScans        int64 `json:"full_scans"`
	RowsRead         int64 `json:"rows_read"`
	Inserts          int64 `json:"inserts"`
	Changes          int64 `json:"updates_and_deletes"`
	Commits          int64 `json:"commits"`
	LockWaits        int64 `json:"lock_waits"`
	Conflicts        int64 `json:"conflicts_and_deadlocks"`
	LongTransactions int64 `json:"long_transactions"`

	// A statement's or commit's time is shared equally among its tables. StatementTime
	// includes LockWaitTime. CycleTime adds the pause before each statement, unless the
	// connection was idle, and so takes in commits and the client's own work.
	StatementTime time.Duration `json:"statement_ns"`
	LockWaitTime  time.Duration `json:"lock_wait_ns"`
	CommitTime    time.Duration `json:"commit_ns"`
	CycleTime     time.Duration `json:"cycle_ns"`
	// DiskTime is the disk container's work, for statements and in the background.
	DiskTime time.Duration `json:"disk_ns"`
	LongTime time.Duration `json:"long_transaction_ns"`

	Trial    Trial     `json:"trial"`
	Indexes  []*Index  `json:"indexes"`
	Accesses []*Access `json:"accesses"`
	HotKeys  []*HotKey `json:"hot_keys"`
}

// Trial is what each row cost when the server tried some of them in memory.
type Trial struct {
	// OverheadBytes is for the header and the indexes.
	OverheadBytes int64         `json:"overhead_bytes"`
	Lookup        time.Duration `json:"lookup_ns"`
	Scan          time.Duration `json:"scan_ns"`
	Write         time.Duration `json:"write_ns"`
}

// Index is one index and the reads through it.
type Index struct {
	Name    string `json:"name"`
	Unique  bool   `json:"unique"`
	Hash    bool   `json:"hash"`
	Lookups int64  `json:"lookups"`
	Scans   int64  `json:"scans"`
	// These are for a memory table's hash index.
	Buckets      int64 `json:"buckets"`
	EmptyBuckets int64 `json:"empty_buckets"`
	AverageChain int64 `json:"average_chain"`
}

// Access is the statements that used a table at one isolation level with the same hints.
type Access struct {
	Level string `json:"isolation_level"`
	Hints string `json:"hints"`
	// Refusal is the error that they get, or would, with the table in memory.
	Refusal    string `json:"refusal_in_memory"`
	Statements int64  `json:"statements"`
}

// HotKey is a row on which writers met.
type HotKey struct {
	Key         string `json:"key"`
	Contentions int64  `json:"contentions"`
}

// Procedure is a stored procedure and its calls.
type Procedure struct {
	Object
	Native bool          `json:"native"`
	Calls  int64         `json:"calls"`
	Time   time.Duration `json:"total_ns"`
	// Obstacles are the errors that compiling it natively gives.
	Obstacles []Obstacle `json:"obstacles"`
}

// Obstacle is one error in compiling a procedure natively.
type Obstacle struct {
	Line    int    `json:"line"`
	Message string `json:"message"`
	// DiskTable is the ID of the table whose move would remove it, or 0.
	DiskTable int64 `json:"disk_table"`
}

// Statement is all those that differ only in their values.
type Statement struct {
	Fingerprint string        `json:"fingerprint"`
	Calls       int64         `json:"calls"`
	Time        time.Duration `json:"total_ns"`
}

// subtract takes an earlier reading of the counters from p.
func (p *Profile) subtract(earlier *Profile) {
	p.Window -= earlier.Window
	pairUp(p.Tables, earlier.Tables, func(t *Table) int64 { return t.ID }, (*Table).subtract)
	pairUp(p.Procedures, earlier.Procedures, func(p *Procedure) int64 { return p.ID }, func(p, e *Procedure) {
		p.Calls, p.Time = p.Calls-e.Calls, p.Time-e.Time
	})
	pairUp(p.Statements, earlier.Statements, func(s *Statement) string { return s.Fingerprint }, func(s, e *Statement) {
		s.Calls, s.Time = s.Calls-e.Calls, s.Time-e.Time
	})
	p.Statements = slices.DeleteFunc(p.Statements, func(s *Statement) bool { return s.Calls == 0 })
}

// counters are in the order of tableCounters.
func (t *Table) counters() []*int64 {
	return []*int64{
		&t.Statements, &t.Lookups, &t.RangeScans, &t.FullScans, &t.RowsRead, &t.Inserts, &t.Changes, &t.Commits,
		&t.LockWaits, &t.Conflicts, &t.LongTransactions,
		(*int64)(&t.StatementTime), (*int64)(&t.LockWaitTime), (*int64)(&t.CommitTime), (*int64)(&t.CycleTime),
		(*int64)(&t.DiskTime), (*int64)(&t.LongTime),
	}
}

func (t *Table) subtract(earlier *Table) {
	for i, counter := range t.counters() {
		*counter -= *earlier.counters()[i]
	}
	pairUp(t.Indexes, earlier.Indexes, func(x *Index) string { return x.Name }, func(x, e *Index) {
		x.Lookups, x.Scans = x.Lookups-e.Lookups, x.Scans-e.Scans
	})
	kind := func(a *Access) Access { return Access{Level: a.Level, Hints: a.Hints, Refusal: a.Refusal} }
	pairUp(t.Accesses, earlier.Accesses, kind, func(a, e *Access) { a.Statements -= e.Statements })
	t.Accesses = slices.DeleteFunc(t.Accesses, func(a *Access) bool { return a.Statements <= 0 })
	pairUp(t.HotKeys, earlier.HotKeys, func(k *HotKey) string { return k.Key }, func(k, e *HotKey) { k.Contentions -= e.Contentions })
	t.HotKeys = slices.DeleteFunc(t.HotKeys, func(k *HotKey) bool { return k.Contentions <= 0 })
}

// pairUp visits each item of now with the earlier one that has its key.
func pairUp[T any, K comparable](now, earlier []*T, key func(*T) K, visit func(now, earlier *T)) {
	byKey := map[K]*T{}
	for _, item := range earlier {
		byKey[key(item)] = item
	}
	for _, item := range now {
		if found := byKey[key(item)]; found != nil {
			visit(item, found)
		}
	}
}
