package advisor

import (
	"cmp"
	"fmt"
	"math/bits"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/hybridsql/hybridsql/amr"
)

const (
	// A row is hot if this part of a table's writes meet another writer on it.
	hotRowShare = 0.01
	// A table is scan-heavy if it is read in full, and its scans read this many rows each.
	scanHeavyRows = 1000
	// A hash index is flagged if its chains are this long, or if it has this many buckets
	// and nine in ten are empty.
	longChain, manyBuckets = 10, 1 << 17
)

func size(bytes int64) string { return humanize.IBytes(uint64(max(bytes, 0))) }

// checkMoveToMemory lists what a disk table's move would break or slow.
func checkMoveToMemory(t *amr.Table, advice *amr.TableAdvice) {
	warn := func(format string, args ...any) {
		advice.Warnings = append(advice.Warnings, fmt.Sprintf(format, args...))
	}
	var lockingReads int64
	for _, a := range t.Accesses {
		if a.Refusal != "" {
			advice.Blockers = append(advice.Blockers, fmt.Sprintf("%s at %s would get %s.", counted(a.Statements, "statement"), a.Level, a.Refusal))
		} else if strings.Contains(a.Hints, "FOR ") {
			lockingReads += a.Statements
		}
	}
	if lockingReads > 0 {
		warn("FOR UPDATE or FOR SHARE locked its rows in %s. In memory such rows are checked at commit instead; retry on error 1213.",
			counted(lockingReads, "statement"))
	}
	if !t.HasPrimaryKey {
		warn("It has no primary key, so it would get a hidden one, and updates would scan for their rows; declare one.")
	}
	if writes := t.Inserts + t.Changes; writes > 0 && ratio(t.LockWaits, writes) >= hotRowShare {
		warn("Writers waited for locks %s%s. In memory they would conflict instead; retry transactions on error 1213 or 41302, or spread the writes over more rows.",
			counted(t.LockWaits, "time"), hotRows(t, writes))
	}
	if t.LongTransactions > 0 {
		warn("It was used by %s, of %v on average. In memory, old rows pile up while one is open; commit sooner, or leave room.",
			counted(t.LongTransactions, "long transaction"), (t.LongTime / time.Duration(t.LongTransactions)).Round(time.Second/10))
	}
	if t.FullScans > 0 && ratio(t.RowsRead-t.Lookups, t.FullScans+t.RangeScans) >= scanHeavyRows {
		warn("It was read in full %s. An index for those statements may gain more than the move, and for less memory.", counted(t.FullScans, "time"))
	}
}

func hotRows(t *amr.Table, writes int64) string {
	keys := slices.SortedFunc(slices.Values(t.HotKeys), func(a, b *amr.HotKey) int { return cmp.Compare(b.Contentions, a.Contentions) })
	var named []string
	for _, key := range keys[:min(len(keys), 3)] {
		if ratio(key.Contentions, writes) >= hotRowShare {
			named = append(named, key.Key)
		}
	}
	if named == nil {
		return ""
	}
	return ", most often for the key " + strings.Join(named, " or ")
}

// checkMemoryTable lists what keeps a table in memory, and what is amiss with it there.
func checkMemoryTable(t *amr.Table, advice *amr.TableAdvice) {
	for _, name := range t.BoundProcedures {
		advice.Blockers = append(advice.Blockers, fmt.Sprintf("%s is natively compiled against it; drop that, or make it interpreted, before a move to disk.", name))
	}
	for _, x := range t.Indexes {
		switch {
		case x.AverageChain >= longChain:
			advice.Warnings = append(advice.Warnings, fmt.Sprintf(
				"Hash index %s has chains of %d rows, from duplicate keys or old versions; make it a range index with ALTER INDEX ... RANGE.", x.Name, x.AverageChain))
		case x.Buckets >= manyBuckets && t.Rows > 0 && ratio(x.EmptyBuckets, x.Buckets) >= 0.9:
			advice.Warnings = append(advice.Warnings, fmt.Sprintf(
				"Hash index %s has %s for %s, which wastes memory and slows scans; rebuild it with BUCKET_COUNT = %d.",
				x.Name, counted(x.Buckets, "bucket"), counted(t.Rows, "row"), bucketsFor(t.Rows)))
		}
	}
}

func bucketsFor(rows int64) int64 { return int64(1) << min(bits.Len64(uint64(max(rows, 16)-1)), 30) }

// adviseIndex picks a hash index only where nothing was seen that needs order.
func adviseIndex(t *amr.Table, x *amr.Index) amr.IndexAdvice {
	advice := amr.IndexAdvice{Name: x.Name, Kind: "range"}
	isHash := x.Hash && t.InMemory
	switch {
	case isHash && x.AverageChain >= longChain:
		advice.Reason = "its hash chains are long."
	case isHash && x.Scans > x.Lookups && t.Rows >= scanHeavyRows:
		advice.Reason = fmt.Sprintf("it was read in full %s, as a hash index is for any range.", counted(x.Scans, "time"))
	case isHash || x.Hash && x.Scans == 0:
		advice.Kind, advice.Reason = "hash", "it is declared so."
	case x.Scans > 0:
		advice.Reason = fmt.Sprintf("it was scanned %s.", counted(x.Scans, "time"))
	case x.Lookups == 0:
		advice.Reason = "nothing was read through it."
	case !x.Unique:
		advice.Reason = "duplicate keys would share a hash chain."
	default:
		advice.Kind, advice.BucketCount = "hash", bucketsFor(t.Rows)
		advice.Reason = fmt.Sprintf("it had %s and no scan. Start it with %s.", counted(x.Lookups, "look-up"), counted(advice.BucketCount, "bucket"))
	}
	return advice
}

func counted(n int64, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return humanize.Comma(n) + " " + noun
}
