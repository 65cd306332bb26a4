package diskstore

import (
	"encoding/binary"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/hybridsql/hybridsql/diskstore/internal/kv"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/clock"
)

const (
	// Commits gather for writeDelay, or until there are writeSize bytes of them,
	// because each trip to Badger costs three goroutine hand-offs and makes running
	// scans renew their iterators.
	writeDelay = 20 * time.Millisecond
	writeSize  = 1 << 20
	// Beyond maxBacklog, a committer must first help to write.
	maxBacklog = 32 << 20
	// syncInterval bounds what a restart replays and how long dead versions stay.
	syncInterval = 30 * time.Second
	// purgeStep is how many keys of a dropped table are deleted at a time.
	purgeStep = 1024
)

// signal tells a background worker that there is something to do.
type signal chan struct{}

func newSignal() signal { return make(signal, 1) }

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}

func (s *Store) writeLoop() {
	for {
		select {
		case <-s.someWork:
		case <-s.stop:
			return
		}
		select {
		case <-time.After(writeDelay):
		case <-s.muchWork:
		case <-s.stop:
			return
		}
		if s.writeOut() != nil {
			return
		}
	}
}

// writeOut moves every published commit from the buffers to Badger.
func (s *Store) writeOut() error {
	s.writing.Lock()
	defer s.writing.Unlock()
	s.mu.Lock()
	commits := s.unwritten
	s.unwritten = nil
	s.mu.Unlock()
	if err := s.err(); err != nil || len(commits) == 0 {
		return err
	}
	if slices.ContainsFunc(commits, func(c *commit) bool { return !c.durable }) {
		if err := s.options.FlushLog(); err != nil {
			return s.failOn(err)
		}
	}
	began, written, versions := time.Now(), map[*index]int64{}, int64(0)
	err := s.db.Write(func(w *kv.Writer) {
		for _, c := range commits {
			for _, v := range c.versions {
				x := v.entry.index
				written[x]++
				versions++
				if !v.changesNothing() && x.table.droppedAt.Load() != uint64(c.ts) {
					w.Put(v.entry.key, v.value, v.replaced, c.ts)
				}
			}
		}
	})
	if err != nil {
		return s.failOn(err)
	}
	for x := range written {
		x.handovers.Add(1)
	}
	for _, c := range commits {
		for _, v := range c.versions {
			v.unlink()
		}
		s.backlog.Add(-c.bytes)
	}
	// On a busy server most of that time was spent waiting for a processor, so the cost
	// follows the quickest trips and rises only slowly.
	each := int64(time.Since(began)) / max(versions, 1)
	if s.versionNanos > 0 {
		each = min(each, s.versionNanos+s.versionNanos/64+1)
	}
	s.versionNanos = each
	for x, count := range written {
		x.table.writeNanos.Add(count * each)
	}
	return nil
}

func (s *Store) maintainLoop() {
	ticker := time.NewTicker(syncInterval)
	defer ticker.Stop()
	for s.err() == nil {
		select {
		case <-ticker.C:
			_ = s.Sync() // a failure ends the loop
		case <-s.drop:
			_ = s.failOn(s.purge())
		case <-s.stop:
			return
		}
	}
}

// Sync makes every commit published so far durable in the store's own files, so
// that recovery no longer needs its log record.
func (s *Store) Sync() error {
	s.syncing.Lock()
	defer s.syncing.Unlock()
	ts := s.Published()
	if uint64(ts) > s.synced.Load() {
		// A commit that is not announced yet will get a later timestamp.
		for _, t := range s.transactions() {
			if c := t.committing.Load(); c != nil {
				c.decided.Wait()
			}
		}
		// One that the log failed has been undone, yet its record may turn up at the next
		// start. It must not then be taken for one that the files have.
		if err := s.failOn(s.options.FlushLog()); err != nil {
			return err
		}
		if err := s.writeOut(); err != nil {
			return err
		}
		if err := s.failOn(s.recordSynced(ts)); err != nil {
			return err
		}
	}
	oldest := s.synced.Load()
	for _, t := range s.transactions() {
		oldest = min(oldest, t.oldestRead.Load())
	}
	s.discarded = max(s.discarded, clock.Timestamp(oldest))
	s.db.DiscardBefore(s.discarded)
	return s.err()
}

func (s *Store) recordSynced(ts clock.Timestamp) error {
	if err := s.db.Sync(); err != nil {
		return err
	}
	state := binary.BigEndian.AppendUint64([]byte{formatVersion}, uint64(ts))
	err := s.db.Write(func(w *kv.Writer) { w.Put(syncedKey, state, 0, ts) })
	if err = errors.Join(err, s.db.Sync()); err == nil {
		s.synced.Store(uint64(ts))
	}
	return err
}

func (s *Store) transactions() []*Txn {
	s.mu.Lock()
	defer s.mu.Unlock()
	txns := make([]*Txn, 0, len(s.txns))
	for t := range s.txns {
		txns = append(txns, t)
	}
	return txns
}

// purge deletes the keys that belong to no table, a few at a time; Badger's
// DropPrefix would stop every reader and writer. Since it goes by what is there,
// it also finishes what a crash interrupted.
func (s *Store) purge() error {
	for from := []byte{tableTag, 0}; from != nil; {
		select {
		case <-s.stop:
			return nil
		default:
		}
		// With these taken first, a table that they lack has reached Badger in full,
		// at timestamps before ts, or was created after ts.
		s.mu.Lock()
		ts, live := s.Published(), maps.Clone(s.tables)
		s.mu.Unlock()
		if err := s.writeOut(); err != nil {
			return err
		}
		var err error
		if from, err = s.purgeSome(from, ts, live); err != nil {
			return err
		}
	}
	return nil
}

// purgeSome returns the key to go on from, or nil.
func (s *Store) purgeSome(from []byte, ts clock.Timestamp, live map[catalog.ID]*Table) ([]byte, error) {
	it := s.db.At(ts).Iterate([]byte{tableTag}, false)
	defer it.Close()
	end := boundAfter(nil, []byte{tableTag})
	var keys [][]byte
	var lengths []int
	err := it.Seek(from, end)
	for err == nil && it.Key != nil && len(keys) < purgeStep {
		if live[storageOf(it.Key)] != nil {
			err = it.Seek(boundAfter(nil, it.Key[:tablePrefixSize]), end)
			continue
		}
		keys, lengths = append(keys, slices.Clone(it.Key)), append(lengths, it.Length())
		err = it.Next()
	}
	if err != nil || len(keys) == 0 {
		return nil, err
	}
	return slices.Clone(it.Key), s.db.Write(func(w *kv.Writer) {
		for i, key := range keys {
			w.Put(key, nil, lengths[i], ts)
		}
	})
}
