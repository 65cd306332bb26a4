package vfs

import (
	"io"
	"io/fs"
	"maps"
	"slices"
)

const sectorSize = 512

// inode is the contents of a Memory file. Files only grow.
type inode struct {
	data       []byte
	syncedSize int
	// overwritten holds, by offset, the synced contents of each sector below
	// syncedSize that has been written since.
	overwritten map[int][]byte
}

func (n *inode) write(data []byte, offset int) {
	end := offset + len(data)
	for at := offset - offset%sectorSize; at < min(end, n.syncedSize); at += sectorSize {
		if n.overwritten == nil {
			n.overwritten = map[int][]byte{}
		}
		if n.overwritten[at] == nil {
			n.overwritten[at] = slices.Clone(n.data[at:min(at+sectorSize, n.syncedSize)])
		}
	}
	if end > len(n.data) {
		n.data = append(n.data, make([]byte, end-len(n.data))...)
	}
	copy(n.data[offset:], data)
}

// crash returns a copy of n with the unsynced changes that survive.
func (n *inode) crash(survives func() bool) *inode {
	data := slices.Clone(n.data)
	for _, at := range slices.Sorted(maps.Keys(n.overwritten)) {
		if !survives() {
			copy(data[at:], n.overwritten[at])
		}
	}
	if len(data) > n.syncedSize && !survives() {
		data = data[:n.syncedSize]
	}
	for at := n.syncedSize; at < len(data); {
		next := min(at-at%sectorSize+sectorSize, len(data))
		if !survives() {
			clear(data[at:next])
		}
		at = next
	}
	return &inode{data: data, syncedSize: len(data)}
}

type memoryFile struct {
	fs     *Memory
	path   string
	direct bool
	inode  *inode // nil once closed
}

// use calls do on the open file, with the file system locked.
func (f *memoryFile) use(do func(*inode)) error {
	f.fs.mu.Lock()
	defer f.fs.mu.Unlock()
	if f.inode == nil {
		return &fs.PathError{Op: "use", Path: f.path, Err: fs.ErrClosed}
	}
	do(f.inode)
	return nil
}

func (f *memoryFile) ReadAt(data []byte, offset int64) (count int, err error) {
	err = f.use(func(n *inode) { count = copy(data, n.data[min(int(offset), len(n.data)):]) })
	if err == nil && count < len(data) {
		err = io.EOF
	}
	return count, err
}

func (f *memoryFile) WriteAt(data []byte, offset int64) (int, error) {
	if f.direct && (offset%BlockSize != 0 || len(data)%BlockSize != 0) {
		return 0, &fs.PathError{Op: string(OpWrite), Path: f.path, Err: fs.ErrInvalid}
	}
	if err := f.fs.before(OpWrite, f.path); err != nil {
		return 0, err
	}
	if err := f.use(func(n *inode) { n.write(data, int(offset)) }); err != nil {
		return 0, err
	}
	return len(data), nil
}

func (f *memoryFile) Size() (size int64, err error) {
	err = f.use(func(n *inode) { size = int64(len(n.data)) })
	return size, err
}

func (f *memoryFile) Sync() error {
	if err := f.fs.before(OpSync, f.path); err != nil {
		return err
	}
	return f.use(func(n *inode) { n.syncedSize, n.overwritten = len(n.data), nil })
}

func (f *memoryFile) Close() error {
	return f.use(func(*inode) { f.inode = nil })
}
