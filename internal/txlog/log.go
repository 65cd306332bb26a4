package txlog

import (
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hybridsql/hybridsql/internal/vfs"
)

// Appender is all that a committing transaction needs from a log.
type Appender interface {
	// Append gives a copy of record the next place in the log. After an error the
	// record is not in the log.
	Append(record []byte) (Position, error)
	// AppendPart is Append for a long record that is never whole in memory. The record
	// gets its place, which is returned, with its last part.
	AppendPart(record *Partial, part []byte, last bool) (Position, error)
	// Await returns once the records up to and including a position are durable.
	// After an error they may or may not be.
	Await(Position) error
	// FlushSoon has what is appended so far made durable in the background.
	FlushSoon()
	// Flush returns once what is appended so far is durable.
	Flush() error
	// Err returns the reason why the log takes no more records, if it does not.
	Err() error
}

// Partial names a record that is being appended in parts. The zero Partial begins one.
type Partial uint64

// ErrClosed is returned by a log that has been closed.
var ErrClosed = errors.New("the log is closed")

const (
	// maxChunk bounds how long one record can delay the others.
	maxChunk = 256 << 10
	// aloneAfter is the streak from which a long record fills whole frames.
	aloneAfter = 4
	// fullFrame is the size at which a frame must be flushed before more is appended.
	fullFrame = 1 << 20
	// flushDelay is how long FlushSoon gathers records.
	flushDelay = 2 * time.Millisecond
	// defaultSegmentSize bounds the memory that recovery reads into.
	defaultSegmentSize = 16 << 20
)

// Options says where a log lives.
type Options struct {
	FS     vfs.FS
	Dir    string
	Logger *slog.Logger
	// SegmentSize is the size that segments grow to. Zero means 16 MiB.
	SegmentSize int
	// From is where a frame starts. Records that begin before it are not replayed,
	// and may have been cut.
	From Position
}

// Log is a log on local files. It is safe for concurrent use.
//
// There is no writer goroutine. Whoever awaits a record while no flush is
// running flushes for everyone, so a lone commit costs no hand-off.
type Log struct {
	logger *slog.Logger
	writer *writer // belongs to whoever set flushing

	durable atomic.Uint64         // the Position up to which frames are synced
	failure atomic.Pointer[error] // set once, under mu

	mu         sync.Mutex
	open       []byte   // the frame that is gathering records
	openAt     Position // where it will go
	idle       []byte   // the other buffer, unless it is being flushed
	flushing   bool
	flushTimes FlushTimes
	// streak counts the chunks that streakOf has appended with no other record in between.
	streak               int
	streakOf             Partial
	longRecords          uint64
	gatherer             gatherer
	endGather, flushSoon alarm
	// Those who await the open frame and the one being flushed sleep apart, so that
	// the end of a flush wakes its own group and just one leader for the next.
	openGroup, flushingGroup *sync.Cond
}

// Open passes every record of the log to replay, in order, and returns the log
// ready for appending. It drops a torn tail, and refuses any other fault with a
// [DamageError]. The record given to replay is durable, and valid only during
// the call.
func Open(options Options, replay func(at Position, record []byte) error) (*Log, error) {
	if options.SegmentSize == 0 {
		options.SegmentSize = defaultSegmentSize
	}
	if options.Logger == nil {
		options.Logger = slog.New(slog.DiscardHandler)
	}
	w, err := recoverLog(options, replay)
	if err != nil {
		return nil, err
	}
	l := &Log{
		logger: options.Logger,
		writer: w,
		open:   make([]byte, frameHeaderSize),
		idle:   make([]byte, frameHeaderSize),
		openAt: w.end(),
	}
	l.durable.Store(uint64(l.openAt))
	l.openGroup, l.flushingGroup = sync.NewCond(&l.mu), sync.NewCond(&l.mu)
	l.endGather = alarm{mu: &l.mu, ring: func() { l.openGroup.Signal() }}
	// A failure is logged, and reported to every later writer.
	l.flushSoon = alarm{mu: &l.mu, ring: func() { _ = l.flushAllLocked() }}
	return l, nil
}

// Append implements [Appender].
func (l *Log) Append(record []byte) (Position, error) {
	return l.AppendPart(new(Partial), record, true)
}

// AppendPart implements [Appender].
func (l *Log) AppendPart(record *Partial, part []byte, last bool) (at Position, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if *record == 0 && last && len(part) <= maxChunk {
		l.streak = 0
		return l.appendLocked(chunk{kind: wholeChunk, data: part})
	}
	for more := true; more && err == nil; {
		c := chunk{kind: middleChunk, data: part[:min(len(part), maxChunk)]}
		part = part[len(c.data):]
		more = len(part) > 0
		if *record == 0 {
			l.longRecords++
			c.kind, *record = firstChunk, Partial(l.longRecords)
		} else if last && !more {
			c.kind = lastChunk
		}
		c.record = uint64(*record)
		if l.streak++; l.streakOf != *record {
			l.streak, l.streakOf = 1, *record
		}
		// While others are committing, none of them should wait for more than one chunk.
		if at, err = l.appendLocked(c); err == nil && c.kind != lastChunk && l.streak <= aloneAfter {
			err = l.demandLocked(at)
		}
	}
	return at, err
}

func (l *Log) appendLocked(c chunk) (Position, error) {
	for len(l.open) >= fullFrame {
		if err := l.demandLocked(l.openAt); err != nil {
			return 0, err
		}
	}
	if err := l.Err(); err != nil {
		return 0, err
	}
	l.open = c.appendTo(l.open)
	return l.openAt, nil
}

// Await implements [Appender].
func (l *Log) Await(at Position) error {
	if l.isDurable(at) {
		return nil
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if at == l.openAt {
		l.gatherer.waiting++
		l.flushTimes.Commits++
	}
	return l.awaitLocked(at)
}

// demandLocked is Await with no waiting for others to join in.
func (l *Log) demandLocked(at Position) error {
	if at == l.openAt {
		l.gatherer.urgent = true
	}
	return l.awaitLocked(at)
}

func (l *Log) isDurable(at Position) bool { return Position(l.durable.Load()) > at }

func (l *Log) awaitLocked(at Position) error {
	for !l.isDurable(at) {
		switch err := l.Err(); {
		case err != nil:
			return err
		case at != l.openAt:
			l.flushingGroup.Wait()
		case !l.flushing && l.readyLocked():
			l.flushLocked()
		default:
			l.openGroup.Wait()
		}
	}
	return nil
}

// readyLocked reports whether to flush the open frame now. If not, one of those
// who await it will be woken in time.
func (l *Log) readyLocked() bool {
	if l.gatherer.isReady() {
		return true
	}
	l.endGather.set(time.Until(l.gatherer.deadline))
	return false
}

// flushLocked makes the open frame durable. It unlocks mu meanwhile.
func (l *Log) flushLocked() {
	frame := l.open
	l.open, l.idle = l.idle[:frameHeaderSize], nil
	l.openAt += Position(len(frame))
	l.openGroup, l.flushingGroup = l.flushingGroup, l.openGroup
	l.flushing = true
	l.endGather.cancel()
	released := l.gatherer.flushBegins()

	l.mu.Unlock()
	began := time.Now()
	err := l.writer.write(frame)
	l.mu.Lock()

	l.flushing, l.idle = false, frame
	if err != nil {
		// The kernel may have dropped what it could not write, so a retry that
		// succeeded would prove nothing.
		l.logger.Error("the log cannot be written; no write will succeed until the server restarts", "error", err)
		l.stopLocked(fmt.Errorf("writing the log: %w", err))
		return
	}
	l.durable.Store(uint64(l.openAt))
	l.flushingGroup.Broadcast()
	l.flushTimes.add(l.gatherer.flushEnded(released, began))
	if (l.gatherer.urgent || l.gatherer.waiting > 0) && l.readyLocked() {
		l.openGroup.Signal() // last, because the scheduler runs the goroutine woken last first
	}
}

func (l *Log) stopLocked(reason error) {
	l.failure.CompareAndSwap(nil, &reason)
	l.flushingGroup.Broadcast()
	l.openGroup.Broadcast()
}

// Flush implements [Appender].
func (l *Log) Flush() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.flushAllLocked()
}

func (l *Log) flushAllLocked() error {
	switch {
	case len(l.open) > frameHeaderSize:
		return l.demandLocked(l.openAt)
	case l.openAt > 0:
		return l.demandLocked(l.openAt - 1)
	}
	return nil
}

// FlushSoon implements [Appender].
func (l *Log) FlushSoon() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.Err() == nil {
		l.flushSoon.set(flushDelay)
	}
}

// Err implements [Appender].
func (l *Log) Err() error {
	if err := l.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// Close flushes and closes the log. No Append may run beside it.
func (l *Log) Close() error {
	err := l.Flush()
	l.mu.Lock()
	defer l.mu.Unlock()
	if errors.Is(l.Err(), ErrClosed) {
		return nil
	}
	l.flushSoon.cancel()
	if err == nil {
		err = l.demandLocked(l.openAt) // the empty frame
	}
	l.stopLocked(ErrClosed)
	return errors.Join(err, l.writer.close())
}

// alarm calls ring with mu held, which must also be held to set or cancel it. It
// may still ring just after being cancelled.
type alarm struct {
	mu    *sync.Mutex
	ring  func()
	timer *time.Timer
	isSet bool
}

// set does nothing if the alarm is set already.
func (a *alarm) set(delay time.Duration) {
	switch {
	case a.isSet:
	case a.timer != nil:
		a.timer.Reset(delay)
	default:
		a.timer = time.AfterFunc(delay, func() {
			a.mu.Lock()
			defer a.mu.Unlock()
			a.isSet = false
			a.ring()
		})
	}
	a.isSet = true
}

func (a *alarm) cancel() {
	if a.isSet {
		a.timer.Stop()
		a.isSet = false
	}
}
