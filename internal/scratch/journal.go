package scratch

// Journal remembers how to undo writes. The zero Journal is ready to use.
type Journal struct {
	entries []undo
}

type undo struct {
	table    *Table
	row      string
	inserted bool
	// action is set instead for anything but a row.
	action func()
}

func (j *Journal) note(u undo) { j.entries = append(j.entries, u) }

// OnUndo has action run if the journal is undone past this point.
func (j *Journal) OnUndo(action func()) { j.note(undo{action: action}) }

// Mark returns the present point, for UndoTo.
func (j *Journal) Mark() int { return len(j.entries) }

// UndoTo undoes everything after a mark.
func (j *Journal) UndoTo(mark int) {
	for i := len(j.entries) - 1; i >= mark; i-- {
		switch u := j.entries[i]; {
		case u.action != nil:
			u.action()
		case u.inserted:
			u.table.unlink(u.row)
		default:
			u.table.link(u.row)
		}
	}
	j.ForgetFrom(mark)
}

// ForgetFrom makes the writes after a mark final, which frees the rows that they
// replaced.
func (j *Journal) ForgetFrom(mark int) {
	const keptEntries = 256
	if mark >= len(j.entries) {
		return
	}
	clear(j.entries[mark:])
	if j.entries = j.entries[:mark]; mark == 0 && cap(j.entries) > keptEntries {
		j.entries = nil
	}
}
