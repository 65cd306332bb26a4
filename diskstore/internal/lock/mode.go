package lock

import "strings"

// Mode is a set of rights. Converting a lock adds to the set, so SQL Server's
// combined modes need no names of their own: SIX is Shared | IntentExclusive.
type Mode uint8

// The rights. On a key range, IntentExclusive is the right to insert.
const (
	IntentShared Mode = 1 << iota
	IntentExclusive
	Shared
	Update
	Exclusive
)

// excludes returns the rights that no other owner may hold beside m.
func (m Mode) excludes() (others Mode) {
	if m&IntentShared != 0 {
		others |= Exclusive
	}
	if m&IntentExclusive != 0 {
		others |= Shared | Update | Exclusive
	}
	if m&Shared != 0 {
		others |= IntentExclusive | Exclusive
	}
	if m&Update != 0 {
		others |= IntentExclusive | Update | Exclusive
	}
	if m&Exclusive != 0 {
		others |= IntentShared | IntentExclusive | Shared | Update | Exclusive
	}
	return others
}

func (m Mode) conflicts(other Mode) bool { return m.excludes()&other != 0 }

// covers reports whether holding m already keeps out all that other would.
func (m Mode) covers(other Mode) bool { return other.excludes()&^m.excludes() == 0 }

// String returns SQL Server's name for the mode.
func (m Mode) String() string {
	if m&Exclusive != 0 {
		return "X"
	}
	var name strings.Builder
	if m&Update != 0 {
		name.WriteString("U")
	} else if m&Shared != 0 {
		name.WriteString("S")
	}
	if m&IntentExclusive != 0 {
		name.WriteString("IX")
	} else if m == IntentShared {
		name.WriteString("IS")
	}
	return name.String()
}
