package tds

import (
	"sync"
	"sync/atomic"
	"time"
)

// watchDelay is the longest that a request runs with nobody listening to its client.
const watchDelay = 20 * time.Millisecond

// watcher cancels a running request when its client sends an attention or hangs up.
//
// That takes a goroutine blocked in a read, which costs more than a small request
// does. So a timer starts one only if it finds a request running. The timer is left to
// run out between requests, and a busy connection thus sets it once per watchDelay.
type watcher struct {
	// attention is set if the client has cancelled the request.
	attention atomic.Bool

	mu             sync.Mutex
	timer          *time.Timer
	armed, running bool
	// heard is not nil while the timer's goroutine owns the connection's reader. It
	// gets the outcome of the read.
	heard chan error
}

// watch lends out the connection's reader until rest.
func (w *watcher) watch(c *conn) {
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case w.running:
		return
	case w.timer == nil:
		w.timer = time.AfterFunc(watchDelay, func() { w.listen(c) })
	case !w.armed:
		w.timer.Reset(watchDelay)
	}
	w.armed, w.running = true, true
}

func (w *watcher) listen(c *conn) {
	w.mu.Lock()
	if w.armed = false; !w.running {
		w.mu.Unlock()
		return
	}
	heard := make(chan error, 1)
	w.heard = heard
	w.mu.Unlock()

	// Anything but an attention is either the next request, which clears the cancel, or
	// out of turn. Nothing behind it could be heard, so the request must not run on.
	next, err := c.in.source.Peek(1)
	w.attention.Store(err == nil && messageType(next[0]) == attentionMessage)
	c.session.Cancel()
	heard <- err
}

// rest takes the reader back. It may wait for the client's next message to start, so the
// response must have been sent.
func (w *watcher) rest() error {
	w.mu.Lock()
	heard := w.heard
	w.running, w.heard = false, nil
	w.mu.Unlock()
	if heard == nil {
		return nil
	}
	defer w.attention.Store(false)
	return <-heard
}

// stop ends the watch for good. The socket must be closed.
func (w *watcher) stop() {
	if w.timer != nil {
		w.timer.Stop()
	}
	_ = w.rest() // it can only say that the socket is closed
}
