package lock

import "slices"

// breakDeadlocks refuses requests until no cycle of waits passes through closer,
// which has just begun to wait. The victim of each cycle is its cheapest owner;
// among equals, the closer.
func (m *Manager) breakDeadlocks(closer *Owner) {
	m.lockAll()
	defer m.unlockAll()
	closer.checked = true
	for closer.waitingOn != nil && closer.mayBeAwaited() {
		m.search++
		cycle := m.pathOfWaits(closer, closer)
		if cycle == nil {
			return
		}
		victim := closer
		for _, o := range cycle {
			if o.Cost < victim.Cost {
				victim = o
			}
		}
		victim.waitingOn.queue.refuse(victim.waitingOn, Deadlocked)
	}
}

// mayBeAwaited spares the usual waiter for a hot row, who is last in line and
// holds nothing that others want, a search through everyone ahead of it.
func (o *Owner) mayBeAwaited() bool {
	const worthChecking = 64
	return len(o.requests) > worthChecking || slices.ContainsFunc(o.requests, func(r *Request) bool {
		waiting := r.queue.waiting
		return len(waiting) > 0 && (r.held != 0 || waiting[len(waiting)-1] != r)
	})
}

// pathOfWaits returns the owners on a chain of waits from one to another, or nil.
func (m *Manager) pathOfWaits(from, to *Owner) []*Owner {
	if from.waitingOn == nil || from.searched == m.search {
		return nil
	}
	from.searched = m.search
	for blocker := range from.waitingOn.queue.blockers(from.waitingOn) {
		if blocker.owner == to {
			return []*Owner{from}
		}
		if path := m.pathOfWaits(blocker.owner, to); path != nil {
			return append(path, from)
		}
	}
	return nil
}
