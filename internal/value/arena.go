package value

const (
	firstArenaChunk = 1 << 10
	maxArenaChunk   = 256 << 10
)

// Arena holds copies of many small byte strings that are discarded together.
// The zero Arena is ready to use.
type Arena struct {
	chunk []byte
	size  int
}

// Copy returns a copy of b that is valid until Reset.
func (a *Arena) Copy(b []byte) []byte {
	a.size += len(b)
	if len(b) > cap(a.chunk)-len(a.chunk) {
		if len(b) > maxArenaChunk/4 {
			return append([]byte(nil), b...)
		}
		size := min(max(2*cap(a.chunk), firstArenaChunk, 2*len(b)), maxArenaChunk)
		a.chunk = make([]byte, 0, size)
	}
	start := len(a.chunk)
	a.chunk = append(a.chunk, b...)
	return a.chunk[start:len(a.chunk):len(a.chunk)]
}

// Keep returns v with any bytes it refers to copied into the arena.
func (a *Arena) Keep(v Value) Value {
	if !v.refersToBytes() {
		return v
	}
	return Bytes(a.Copy(v.Bytes()))
}

// Reset discards every copy, keeping the newest chunk for reuse.
func (a *Arena) Reset() { a.chunk, a.size = a.chunk[:0], 0 }

// Size returns the bytes copied since Reset.
func (a *Arena) Size() int { return a.size }
