package isolation_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

// A history is checked as in Elle (Kingsbury and Alvaro). Each key holds a list, and each
// write appends a number that no other uses. A key's final list is then the order of its
// versions, and every list that is read says which version it was.

type operation struct {
	key int
	// appended is 0 for a read, which returned list.
	appended int
	list     []int
}

type transaction struct {
	operations []operation
	committed  bool
	// One counter numbers all the moments: before the first request, after the last reply.
	began, ended int
}

type history struct {
	transactions []transaction
	final        map[int][]int
}

// dependency is a set of the reasons why one transaction must precede another.
type dependency uint8

const (
	writeWrite dependency = 1 << iota
	writeRead
	readWrite // the later one replaced a row that the earlier one read
	phantom   // the later one inserted a row that the earlier one found missing
	realTime  // the earlier one was acknowledged before the later one began

	antiDependency = readWrite | phantom
)

func (d dependency) String() string {
	return map[dependency]string{writeWrite: "ww", writeRead: "wr", readWrite: "rw", phantom: "phantom", realTime: "time"}[d]
}

// promise is the cycles of dependencies that a level rules out.
type promise struct {
	among dependency
	// skew permits those with two anti-dependencies in a row, as snapshot isolation does.
	skew bool
}

var promises = map[string]promise{
	readCommitted:  {among: writeWrite | writeRead | realTime},
	snapshot:       {among: writeWrite | writeRead | realTime | antiDependency, skew: true},
	repeatableRead: {among: writeWrite | writeRead | realTime | readWrite},
	serializable:   {among: writeWrite | writeRead | realTime | antiDependency},
}

type edge struct {
	from, to int
	kind     dependency
}

// check returns the first anomaly that a level forbids, or nil.
func (h *history) check(level string) error {
	writers := map[int]int{}
	for i, t := range h.transactions {
		for _, op := range t.operations {
			if op.appended == 0 {
				continue
			}
			if writers[op.appended] = i; t.committed && !slices.Contains(h.final[op.key], op.appended) {
				return fmt.Errorf("lost write: T%d committed %d, and key %d ends as %v", i, op.appended, op.key, h.final[op.key])
			}
		}
	}
	edges := h.timeEdges()
	for key, list := range h.final {
		for at, element := range list {
			writer, known := writers[element]
			if !known || !h.transactions[writer].committed || slices.Index(list, element) != at {
				return fmt.Errorf("aborted or repeated write: %d in key %d, which ends as %v", element, key, list)
			}
			if at > 0 {
				edges = append(edges, edge{writers[list[at-1]], writer, writeWrite})
			}
		}
	}
	for i := range h.transactions {
		reads, err := h.readEdges(i, writers)
		if err != nil {
			return err
		}
		edges = append(edges, reads...)
	}
	return h.findCycle(edges, promises[level])
}

// readEdges checks what a transaction read. Even one that aborted must have seen
// committed versions only.
func (h *history) readEdges(reader int, writers map[int]int) (edges []edge, err error) {
	t, own := h.transactions[reader], map[int][]int{}
	for _, op := range t.operations {
		if op.appended != 0 {
			own[op.key] = append(own[op.key], op.appended)
			continue
		}
		final, seen := h.final[op.key], len(op.list)-len(own[op.key])
		switch {
		case seen < 0 || !slices.Equal(op.list[seen:], own[op.key]):
			return nil, fmt.Errorf("own write missed: T%d read %v from key %d after appending %v", reader, op.list, op.key, own[op.key])
		case seen > len(final) || !slices.Equal(op.list[:seen], final[:seen]):
			return nil, fmt.Errorf("G1a: T%d read %v from key %d, which ends as %v", reader, op.list, op.key, final)
		case 0 < seen && seen < len(final) && writers[final[seen-1]] == writers[final[seen]]:
			return nil, fmt.Errorf("G1b: T%d read %v from key %d, in the middle of T%d", reader, op.list, op.key, writers[final[seen]])
		case !t.committed:
			continue
		}
		replacement := phantom
		if seen > 0 {
			edges, replacement = append(edges, edge{writers[final[seen-1]], reader, writeRead}), readWrite
		}
		if seen < len(final) {
			edges = append(edges, edge{reader, writers[final[seen]], replacement})
		}
	}
	return edges, nil
}

// timeEdges goes through a node for each moment, numbered after the transactions, so
// that there is no edge for each pair.
func (h *history) timeEdges() (edges []edge) {
	first := len(h.transactions)
	for moment := range 2 * len(h.transactions) {
		edges = append(edges, edge{first + moment, first + moment + 1, realTime})
	}
	for i, t := range h.transactions {
		edges = append(edges, edge{first + t.began, i, realTime}, edge{i, first + t.ended, realTime})
	}
	return edges
}

// findCycle searches depth first. Each node appears twice: the odd copy is reached by an
// anti-dependency, and where skew is permitted no other leaves it.
func (h *history) findCycle(edges []edge, p promise) error {
	const onPath, finished = 1, 2
	out := make([][]edge, 2*(3*len(h.transactions)+1))
	for _, e := range edges {
		if e.kind&p.among == 0 || e.from == e.to {
			continue
		}
		from, to := 2*e.from, 2*e.to
		if p.skew && e.kind&antiDependency != 0 {
			to++
		} else {
			out[from+1] = append(out[from+1], edge{from + 1, to, e.kind})
		}
		out[from] = append(out[from], edge{from, to, e.kind})
	}
	state := make([]uint8, len(out))
	var path []edge
	var leadsToCycle func(node int) bool
	leadsToCycle = func(node int) bool {
		if state[node] != 0 {
			return state[node] == onPath
		}
		state[node] = onPath
		for _, e := range out[node] {
			if path = append(path, e); leadsToCycle(e.to) {
				return true
			}
			path = path[:len(path)-1]
		}
		state[node] = finished
		return false
	}
	for node := range out {
		if leadsToCycle(node) {
			return h.describe(path[slices.IndexFunc(path, func(e edge) bool { return e.from == path[len(path)-1].to }):])
		}
	}
	return nil
}

func (h *history) describe(cycle []edge) error {
	var text strings.Builder
	for _, e := range cycle {
		if i := e.from / 2; i < len(h.transactions) {
			fmt.Fprintf(&text, "\nT%d %v, then by %v", i, h.transactions[i].operations, e.kind)
		}
	}
	return fmt.Errorf("cycle:%s", &text)
}

func TestCheckerFindsEachAnomaly(t *testing.T) {
	const x, y = 1, 2
	read := func(key int, list ...int) operation { return operation{key: key, list: list} }
	add := func(key, element int) operation { return operation{key: key, appended: element} }
	// A transaction runs from the first moment to the last, unless it is given others.
	commit := func(operations ...operation) transaction { return transaction{operations, true, 1, 4} }
	abort := func(operations ...operation) transaction { return transaction{operations, false, 1, 4} }
	type lists = map[int][]int
	everywhere := []string{readCommitted, snapshot, repeatableRead, serializable}

	for name, c := range map[string]struct {
		transactions []transaction
		final        lists
		found        string
		forbiddenAt  []string
	}{
		"serial":        {[]transaction{commit(add(x, 1)), commit(read(x, 1), add(x, 2), read(x, 1, 2))}, lists{x: {1, 2}}, "", nil},
		"lost write":    {[]transaction{commit(add(x, 1)), commit(add(x, 2))}, lists{x: {2}}, "lost", everywhere},
		"aborted write": {[]transaction{abort(add(x, 1)), commit(add(x, 2))}, lists{x: {1, 2}}, "aborted", everywhere},
		"own write":     {[]transaction{commit(add(x, 1), read(x)), commit()}, lists{x: {1}}, "own", everywhere},
		"G0":            {[]transaction{commit(add(x, 1), add(y, 2)), commit(add(x, 3), add(y, 4))}, lists{x: {1, 3}, y: {4, 2}}, "cycle", everywhere},
		"G1a":           {[]transaction{abort(add(x, 1)), commit(read(x, 1))}, lists{}, "G1a", everywhere},
		"G1b":           {[]transaction{commit(add(x, 1), add(x, 2)), commit(read(x, 1))}, lists{x: {1, 2}}, "G1b", everywhere},
		"G1c":           {[]transaction{commit(add(x, 1), read(y, 2)), commit(add(y, 2), read(x, 1))}, lists{x: {1}, y: {2}}, "cycle", everywhere},
		"G-single": {
			[]transaction{commit(add(x, 1)), commit(add(x, 2), add(y, 3)), commit(read(x, 1), read(y, 3))},
			lists{x: {1, 2}, y: {3}}, "cycle", everywhere[1:],
		},
		"stale read": {
			[]transaction{{[]operation{add(x, 1)}, true, 1, 2}, {[]operation{read(x)}, true, 3, 4}},
			lists{x: {1}}, "cycle", []string{snapshot, serializable},
		},
		"G2-item": {
			[]transaction{commit(add(x, 1), add(y, 2)), commit(read(x, 1), add(y, 3)), commit(read(y, 2), add(x, 4))},
			lists{x: {1, 4}, y: {2, 3}}, "cycle", everywhere[2:],
		},
		"G2": {[]transaction{commit(read(x), add(y, 1)), commit(read(y), add(x, 2))}, lists{x: {2}, y: {1}}, "cycle", everywhere[3:]},
	} {
		for _, level := range everywhere {
			err := (&history{c.transactions, c.final}).check(level)
			if (err != nil) != slices.Contains(c.forbiddenAt, level) || err != nil && !strings.HasPrefix(err.Error(), c.found) {
				t.Errorf("%s at %s: %v", name, level, err)
			}
		}
	}
}
