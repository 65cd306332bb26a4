package crosscontainer

import (
	"math/rand/v2"
	"time"

	"github.com/hybridsql/hybridsql/internal/access"
)

const (
	// idleAfter is the longest pause between statements that counts as part of the work.
	idleAfter       = 100 * time.Millisecond
	longTransaction = time.Second
)

// timing is what a connection needs to account for its time. Its times are nanotimes.
type timing struct {
	transactionBegan int64
	lastEnded        int64
}

// reportStatement shares the statement's time among its tables.
func (t *Txn) reportStatement() {
	s, m, now := &t.statement, &t.timing, nanotime()
	cycleBegan, tables := m.lastEnded, int64(len(s.tables))
	if m.lastEnded = now; s.began-cycleBegan > int64(idleAfter) {
		cycleBegan = s.began
	}
	t.tallyUses()
	for _, u := range s.tables {
		usage := Usage{Statements: 1, StatementNanos: (now - s.began) / tables, CycleNanos: (now - cycleBegan) / tables, DiskNanos: u.disk.nanos}
		u.inStatement, u.disk.nanos = false, 0
		u.tallyDetail()
		u.report(usage)
	}
}

func (t *Txn) reportIfLong() {
	if t.mode == Autocommit || len(t.entered) == 0 {
		return
	}
	if length := nanotime() - t.timing.transactionBegan; length >= int64(longTransaction) {
		for _, u := range t.entered {
			u.report(Usage{LongTransactions: 1, LongNanos: length})
		}
	}
}

// diskMeter estimates the time that a connection spends in one disk table. Reading the
// clock around every call would cost more than some calls do, so after the first few, each
// timed call stands for a random number of others.
type diskMeter struct {
	nanos            int64 // not yet reported
	usual            int64 // a moving average
	timed            int64
	weight, untilDue int64
}

// A call that takes longer than longestCall has most likely lost its processor, which no
// move would prevent, so it counts as a usual one.
const meanWeight, longestCall = 32, 100 * time.Microsecond

// meteredTable is a disk table whose calls are sampled.
type meteredTable struct {
	access.Table
	user *user
}

// start returns 0 unless the call is to be timed. Its clock stands still during lock waits.
func (t *meteredTable) start() int64 {
	if t.user.disk.untilDue--; t.user.disk.untilDue > 0 {
		return 0
	}
	return nanotime() - t.user.counts.LockWaitNanos
}

func (t *meteredTable) stop(began int64) {
	if began != 0 {
		t.user.disk.add(nanotime() - t.user.counts.LockWaitNanos - began)
	}
}

func (m *diskMeter) add(nanos int64) {
	if nanos > int64(longestCall) {
		nanos = m.usual
	}
	m.nanos, m.usual = m.nanos+max(m.weight, 1)*nanos, m.usual+(nanos-m.usual)/8
	if m.timed++; m.timed >= meanWeight {
		m.weight = 1 + rand.Int64N(2*meanWeight-1)
		m.untilDue = m.weight
	}
}

func (t *meteredTable) Get(index int, key []byte) (access.Row, error) {
	defer t.stop(t.start())
	return t.Table.Get(index, key)
}

func (t *meteredTable) Next() (access.Row, error) {
	defer t.stop(t.start())
	return t.Table.Next()
}

func (t *meteredTable) Insert(row []byte) error {
	defer t.stop(t.start())
	return t.Table.Insert(row)
}

func (t *meteredTable) Update(old access.Row, row []byte) error {
	defer t.stop(t.start())
	return t.Table.Update(old, row)
}

func (t *meteredTable) Delete(old access.Row) error {
	defer t.stop(t.start())
	return t.Table.Delete(old)
}

var processStart = time.Now()

// nanotime reads only the monotonic clock, at half the cost of time.Now.
func nanotime() int64 { return int64(time.Since(processStart)) }
