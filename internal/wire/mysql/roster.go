package mysql

import "github.com/hybridsql/hybridsql/internal/machine"

const (
	// A connection is busy if it had so many requests in one watchInterval.
	busyRequests = 20
	// threadsPerProcessor bounds the busy connections that get threads. At twice as many,
	// the poller finds enough requests at each look to be as fast.
	threadsPerProcessor = 8
	// requestsPerCommit is the least at which threads pay. Waiting for the log costs a
	// thread two more context switches, and a goroutine none.
	requestsPerCommit = 4
	// keptWatches is how many watches pass before threads that are not needed are given
	// up, since every change in their number stops all goroutines for a moment.
	keptWatches = 5
)

// roster gives threads to all busy connections or to none, so that they are served alike.
// Only the watcher uses it.
type roster struct {
	machine.Threads
	commits uint64 // at the last watch
	surplus int    // watches for which there have been too many threads
}

// review is called once a watch, with the number of commits that have waited for the log.
func (r *roster) review(conns []*conn, commits uint64) {
	if !threadsPay || !machine.IsUnrestricted {
		return
	}
	var busy, requests int
	for _, c := range conns {
		if n := c.socket.requestsSinceWatch(); n >= busyRequests {
			busy, requests = busy+1, requests+n
		}
	}
	if busy > threadsPerProcessor*machine.Processors || uint64(requests) < requestsPerCommit*(commits-r.commits) {
		busy = 0
	}
	r.commits = commits
	if r.surplus++; busy >= r.Count() || r.surplus > keptWatches {
		r.surplus = 0
		r.Set(busy)
	}
	for _, c := range conns {
		c.socket.invite(busy > 0 && c.socket.requestsSinceWatch() >= busyRequests)
	}
}
