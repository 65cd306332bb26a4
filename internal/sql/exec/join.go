package exec

import (
	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
)

type loopJoin struct {
	rt           *Runtime
	outer, inner operator
	innerRegs    registers
	keepOuter    bool
	// joining says that inner is open for the current outer row.
	joining, matched bool
}

func (c *compiler) loopJoin(node *plan.LoopJoin) (operator, registers) {
	outer, outerRegs := c.operator(node.Outer)
	inner, innerRegs := c.operator(node.Inner)
	return &loopJoin{rt: c.rt, outer: outer, inner: inner, innerRegs: innerRegs, keepOuter: node.KeepOuter}, outerRegs.plus(innerRegs)
}

func (j *loopJoin) open() {
	j.joining = false
	j.outer.open()
}

func (j *loopJoin) next() bool {
	for {
		j.rt.CheckInterrupt()
		if !j.joining {
			if !j.outer.next() {
				return false
			}
			j.inner.open()
			j.joining, j.matched = true, false
		}
		if j.inner.next() {
			j.matched = true
			return true
		}
		if j.joining = false; j.keepOuter && !j.matched {
			j.innerRegs.setNull()
			return true
		}
	}
}

type hashJoin struct {
	rt                   *Runtime
	probe, build         operator
	probeRegs            registers
	probeKey, buildKey   *keyBuilder
	condition            builtin.Expr
	keepProbe, keepBuild bool

	store *rowStore
	keys  *keyTable
	// chains has an entry for each key, and links one for each stored row.
	chains *list[chain]
	links  *list[chainLink]

	built, probed    bool
	joining, matched bool
	// candidate is the next stored row to try, or noRow.
	candidate int32
}

const noRow = -1

// chain is the stored rows of one key, in order of arrival.
type chain struct{ first, last int32 }

type chainLink struct {
	next    int32
	matched bool
}

func (c *compiler) hashJoin(node *plan.HashJoin) (operator, registers) {
	probe, probeRegs := c.operator(node.Probe)
	build, buildRegs := c.operator(node.Build)
	return &hashJoin{
		rt: c.rt, probe: probe, build: build, probeRegs: probeRegs,
		probeKey: c.keyOf(node.ProbeKeys), buildKey: c.keyOf(node.BuildKeys), condition: c.expr(node.Condition),
		keepProbe: node.KeepProbe, keepBuild: node.KeepBuild,
		store: c.newRowStore(buildRegs), keys: c.newKeyTable(), chains: newList[chain](c), links: newList[chainLink](c),
	}, probeRegs.plus(buildRegs)
}

func (j *hashJoin) open() {
	j.built, j.probed, j.joining = false, false, false
	j.probe.open()
}

// fill reads the build side. That waits for the first probe row, as there may be none.
func (j *hashJoin) fill() {
	if j.built {
		return
	}
	j.built = true
	j.store.reset()
	j.keys.reset()
	j.chains.reset()
	j.links.reset()
	for j.build.open(); j.build.next(); {
		row := int32(j.store.count)
		j.store.save()
		j.links.add(chainLink{next: noRow})
		key, _ := j.buildKey.build()
		if number, added := j.keys.add(key); added {
			j.chains.add(chain{row, row})
		} else {
			c := &j.chains.items[number]
			j.links.items[c.last].next, c.last = row, row
		}
	}
}

func (j *hashJoin) next() bool {
	for !j.probed {
		if !j.joining && !j.advanceProbe() {
			break
		}
		for j.candidate != noRow {
			j.rt.CheckInterrupt()
			l := &j.links.items[j.candidate]
			j.store.restore(int(j.candidate))
			if j.candidate = l.next; j.condition == nil || j.condition().IsTrue() {
				j.matched, l.matched = true, true
				return true
			}
		}
		if j.joining = false; j.keepProbe && !j.matched {
			j.store.setNull()
			return true
		}
	}
	return j.keepBuild && j.nextUnmatched()
}

func (j *hashJoin) advanceProbe() bool {
	if !j.probe.next() {
		j.probed, j.candidate = true, 0
		return false
	}
	j.fill()
	j.joining, j.matched, j.candidate = true, false, noRow
	if key, hasNull := j.probeKey.build(); !hasNull {
		if number := j.keys.find(key); number >= 0 {
			j.candidate = j.chains.items[number].first
		}
	}
	return true
}

func (j *hashJoin) nextUnmatched() bool {
	for j.fill(); int(j.candidate) < j.store.count; {
		row := j.candidate
		if j.candidate++; !j.links.items[row].matched {
			j.probeRegs.setNull()
			j.store.restore(int(row))
			return true
		}
	}
	return false
}
