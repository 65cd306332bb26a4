package interop

import (
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/fingerprint"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/value"
)

// StatementUsage is the work of the statements that differ only in their values.
type StatementUsage struct {
	// Database is that of their first table.
	Database catalog.ID
	// Fingerprint is empty for all those that found no room.
	Fingerprint string
	// Nanos is estimated from a sample, and includes an autocommit.
	Calls, Nanos int64
}

const maxFingerprints = 5000

type fingerprints struct {
	mu       sync.RWMutex
	counters map[fingerprintKey]*statementCounters
}

type fingerprintKey struct {
	database catalog.ID
	text     string
}

type statementCounters struct{ calls, nanos atomic.Int64 }

func (f *fingerprints) countersOf(key fingerprintKey) *statementCounters {
	f.mu.RLock()
	if f.counters[key] == nil && len(f.counters) >= maxFingerprints {
		key.text = ""
	}
	counters := f.counters[key]
	f.mu.RUnlock()
	if counters != nil {
		return counters
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.counters == nil {
		f.counters = map[fingerprintKey]*statementCounters{}
	}
	if f.counters[key] == nil {
		f.counters[key] = &statementCounters{}
	}
	return f.counters[key]
}

// Statements returns the usage of each fingerprint, in no order.
func (c *Counters) Statements() (list []StatementUsage) {
	c.statements.mu.RLock()
	defer c.statements.mu.RUnlock()
	for key, counters := range c.statements.counters {
		list = append(list, StatementUsage{key.database, key.text, counters.calls.Load(), counters.nanos.Load()})
	}
	return list
}

// meter counts the runs of one compiled statement that succeed. It times the first few,
// and then a sample, each of which stands for the runs that were not timed.
type meter struct {
	text    string
	dialect value.Dialect

	counters *statementCounters
	runs     int64
	weight   int64 // of the present run
}

func (m *meter) start() (began time.Time) {
	const sampleEvery = 16
	switch m.runs++; {
	case m.runs <= sampleEvery:
		m.weight = 1
	case rand.Uint32N(sampleEvery) == 0:
		m.weight = sampleEvery
	default:
		m.weight = 0
		return began
	}
	return time.Now()
}

func (m *meter) stop(began time.Time, ran *plan.Plan, all *fingerprints) {
	if m.counters == nil {
		first := slices.IndexFunc(ran.Tables, func(t *plan.Table) bool { return t.Private == nil })
		if first < 0 {
			return
		}
		m.counters = all.countersOf(fingerprintKey{ran.Tables[first].Def.Database, fingerprint.Of(m.text, m.dialect)})
	}
	if m.counters.calls.Add(1); m.weight > 0 {
		m.counters.nanos.Add(m.weight * int64(time.Since(began)))
	}
}
