package version

import (
	"sync/atomic"

	"github.com/hybridsql/hybridsql/memstore/internal/slab"
)

// Link leads to a version, or ends a run of versions with a marker whose meaning
// is up to the index. Zeroed memory holds marker 0.
//
// Chains are Harris lists. To remove a version, its own link is first frozen, so
// that nothing can be put behind it, and then its predecessor is swung past it. A
// reader standing on a removed version still finds its way back to the chain.
type Link uint64

const (
	frozen    Link = 1 << iota // the link will never lead elsewhere
	unlinked                   // the version that holds the link has left the chain
	toVersion                  // the other bits are a Handle, not a marker

	linkFlagBits = 3
)

// LinkTo returns a link to v.
func LinkTo(v Handle) Link { return Link(v) | toVersion }

// LinkToMarker returns a link that holds marker, which must fit 61 bits.
func LinkToMarker(marker uint64) Link { return Link(marker << linkFlagBits) }

// Version returns the version that l leads to, or 0 if it holds a marker.
func (l Link) Version() Handle {
	if l&toVersion == 0 {
		return 0
	}
	return Handle(l >> linkFlagBits << linkFlagBits)
}

// Marker returns the marker that l holds.
func (l Link) Marker() uint64 { return uint64(l >> linkFlagBits) }

// Frozen reports whether the holder of l is being removed, or has been.
func (l Link) Frozen() bool { return l&frozen != 0 }

// Unlinked reports whether the holder of l is known to be out of its chain.
func (l Link) Unlinked() bool { return l&unlinked != 0 }

// Cell holds a Link: in a version, a hash bucket, or the head of a chain.
type Cell struct{ bits uint64 }

// CellAt returns the cell at an address.
func CellAt(a slab.Address) *Cell { return (*Cell)(a.Pointer()) }

// Init writes a cell that no other goroutine can reach yet.
func (c *Cell) Init(l Link) { c.bits = uint64(l) }

// Load reads the cell.
func (c *Cell) Load() Link { return Link(atomic.LoadUint64(&c.bits)) }

func (c *Cell) swap(old, l Link) bool {
	return atomic.CompareAndSwapUint64(&c.bits, uint64(old), uint64(l))
}

// Splice puts a new element between c and next, provided that c still leads to
// next. The element is reached by link, and own is its cell.
func (c *Cell) Splice(next, link Link, own *Cell) bool {
	own.Init(next)
	return c.swap(next, link)
}

// Freeze freezes c if it holds l, and reports whether it did.
func (c *Cell) Freeze(l Link) bool { return c.swap(l, l|frozen) }

// Remove takes the stale version v, which follows c, out of the chain, and returns
// what follows c now. It fails if c has changed; v then stays frozen, for the next
// writer that passes to remove.
func (c *Cell) Remove(v Handle, f LinkField) (next Link, ok bool) {
	own := v.Link(f)
	next = Link(atomic.OrUint64(&own.bits, uint64(frozen))) &^ (frozen | unlinked)
	if !c.swap(LinkTo(v), next) {
		return 0, false
	}
	atomic.StoreUint64(&own.bits, uint64(next|frozen|unlinked))
	return next, true
}

// patience is how many versions that must stay a Pruner passes before it gives up.
const patience = 128

// Pruner removes stale versions from chains on behalf of one goroutine.
type Pruner struct {
	Horizon Stamp
	// Thorough makes Prune go on to the end of the run, however long it is.
	Thorough bool
	// Removed counts the versions removed.
	Removed int64
}

// Outcome is how far Prune got.
type Outcome uint8

// The outcomes of Prune.
const (
	Pruned    Outcome = iota // the target is out of the chain
	Abandoned                // the target lies too deep to be worth a walk of its own
	Absent                   // the run ended without it
)

// Prune walks the run of versions after head as far as the stale version target,
// and removes every stale one on the way and right behind it. If the target is
// Absent, end is the marker that ended the run.
//
// Giving up is what keeps long chains from costing a walk for each version: the
// caller sets such targets aside, and one thorough walk later removes them all.
func (p *Pruner) Prune(head *Cell, f LinkField, target Handle) (outcome Outcome, end Link) {
	outcome = Absent
	passed := 0
	prev, link := head, head.Load()
	for v := link.Version(); v != 0; v = link.Version() {
		link = v.Link(f).Load()
		if link.Frozen() || v.Stale(p.Horizon) {
			var ok bool
			if link, ok = prev.Remove(v, f); !ok {
				prev, link = head, head.Load()
				continue
			}
			p.Removed++
			if v == target {
				outcome = Pruned
			}
			continue
		}
		if passed++; !p.Thorough && outcome == Pruned {
			break
		} else if !p.Thorough && passed > patience {
			return Abandoned, 0
		}
		prev = v.Link(f)
	}
	return outcome, link
}
