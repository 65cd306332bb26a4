package crosscontainer

import (
	"cmp"
	"maps"
	"slices"
	"sync/atomic"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/catalog"
)

// Pattern is all that the isolation rules ask about one reference to a table.
type Pattern struct {
	Use                access.Use
	Level, MemoryLevel access.Level
	Mode               Mode
	MySQL              bool
	// WithDisk says that the statement also used another table, which was on disk.
	WithDisk bool
}

// HotKey is a row that writers meet on. Count may include the counts of rarer keys.
type HotKey struct {
	Key   string
	Count int64
}

// Breakdown divides up a table's [Usage].
type Breakdown struct {
	// Indexes is by name.
	Indexes  map[string]access.IndexCounts
	Patterns map[Pattern]int64
	HotKeys  []HotKey
}

// tallyKey names a count: of an index's look-ups or scans, or else of a pattern.
type tallyKey struct {
	kind    tallyKind
	index   string
	pattern Pattern
}

type tallyKind uint8

const (
	patternTally tallyKind = iota
	lookupTally
	scanTally
)

// recentTallies spares a connection from looking up the tallies that it keeps using.
type recentTallies struct {
	def      *catalog.Table
	indexes  []indexTallies
	patterns []patternCount
}

type indexTallies struct{ lookups, scans *atomic.Int64 }

type patternCount struct {
	Pattern
	count *atomic.Int64
}

func (u *user) tally(key tallyKey) *atomic.Int64 {
	u.table.mu.Lock()
	defer u.table.mu.Unlock()
	if u.tallies[key] == nil {
		u.tallies[key] = new(atomic.Int64)
	}
	return u.tallies[key]
}

func (u *user) addTallies(totals map[tallyKey]int64) {
	for key, count := range u.tallies {
		totals[key] += count.Load()
	}
}

// countBy prepares to count by def's indexes.
func (u *user) countBy(def *catalog.Table) {
	if u.recent.def == def || u.session == NoSession {
		return
	}
	u.recent.def, u.recent.indexes = def, nil
	u.counts.Detail = &access.Detail{Indexes: make([]access.IndexCounts, len(def.Indexes))}
	for _, index := range def.Indexes {
		u.recent.indexes = append(u.recent.indexes, indexTallies{
			u.tally(tallyKey{kind: lookupTally, index: index.Name}), u.tally(tallyKey{kind: scanTally, index: index.Name}),
		})
	}
}

func (u *user) tallyDetail() {
	detail := u.counts.Detail
	if detail == nil {
		return
	}
	for i, counts := range detail.Indexes {
		if counts.Lookups > 0 {
			u.recent.indexes[i].lookups.Add(counts.Lookups)
		}
		if counts.Scans > 0 {
			u.recent.indexes[i].scans.Add(counts.Scans)
		}
	}
	if clear(detail.Indexes); detail.Contended != "" {
		u.table.noteContended(detail.Contended)
		detail.Contended = ""
	}
}

// noteContended keeps the most frequent keys in bounded room: a new one takes over the
// place, and the count, of the rarest.
func (t *table) noteContended(key string) {
	const room = 32
	t.mu.Lock()
	defer t.mu.Unlock()
	i := slices.IndexFunc(t.hotKeys, func(k HotKey) bool { return k.Key == key })
	if i < 0 {
		if len(t.hotKeys) < room {
			t.hotKeys = append(t.hotKeys, HotKey{})
		}
		i = len(t.hotKeys) - 1
	}
	t.hotKeys[i] = HotKey{key, t.hotKeys[i].Count + 1}
	slices.SortStableFunc(t.hotKeys, func(a, b HotKey) int { return cmp.Compare(b.Count, a.Count) })
}

// tableUse is one reference to a table in the present statement.
type tableUse struct {
	user   *user
	use    access.Use
	onDisk bool
}

func (t *Txn) noteUse(u *user, st *storage, use access.Use) {
	s, noted := &t.statement, tableUse{u, use, st.disk != nil}
	if u.session != NoSession && use.Hints&access.Constraint == 0 && !slices.Contains(s.uses, noted) {
		s.uses = append(s.uses, noted)
	}
}

func (t *Txn) tallyUses() {
	s := &t.statement
	for _, use := range s.uses {
		withDisk := slices.ContainsFunc(s.uses, func(other tableUse) bool { return other.onDisk && other.user != use.user })
		use.user.tallyPattern(Pattern{use.use, t.level(), t.Settings.MemoryLevel, t.mode, t.Settings.MySQL, withDisk})
	}
	clear(s.uses)
	s.uses = s.uses[:0]
}

func (u *user) tallyPattern(pattern Pattern) {
	i := slices.IndexFunc(u.recent.patterns, func(p patternCount) bool { return p.Pattern == pattern })
	if i < 0 {
		i = len(u.recent.patterns)
		u.recent.patterns = append(u.recent.patterns, patternCount{pattern, u.tally(tallyKey{pattern: pattern})})
	}
	u.recent.patterns[i].count.Add(1)
}

// Breakdown returns that of the table with the given ID.
func (c *Coordinator) Breakdown(id catalog.ID) Breakdown {
	b := Breakdown{Indexes: map[string]access.IndexCounts{}, Patterns: map[Pattern]int64{}}
	t := c.schema.Load().tables[id]
	if t == nil {
		return b
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	totals := map[tallyKey]int64{}
	maps.Copy(totals, t.tallies)
	for u := range t.users {
		u.addTallies(totals)
	}
	for key, count := range totals {
		switch index := b.Indexes[key.index]; key.kind {
		case patternTally:
			b.Patterns[key.pattern] = count
		case lookupTally:
			b.Indexes[key.index] = access.IndexCounts{Lookups: count, Scans: index.Scans}
		case scanTally:
			b.Indexes[key.index] = access.IndexCounts{Lookups: index.Lookups, Scans: count}
		}
	}
	b.HotKeys = slices.Clone(t.hotKeys)
	return b
}

// RefusalInMemory returns the error that a reference would get if its table were in memory.
// It asks the same code that would refuse it.
func (c *Coordinator) RefusalInMemory(p Pattern, def *catalog.Table, db *catalog.Database) error {
	t := Txn{coordinator: c, Settings: Settings{Level: p.Level, MemoryLevel: p.MemoryLevel, MySQL: p.MySQL}, mode: p.Mode}
	t.statement.usesDisk, t.reached.firstLevel = p.WithDisk, p.Level
	_, err := t.admitMemory(def, db, p.Use)
	return err
}
