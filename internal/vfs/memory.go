package vfs

import (
	"io"
	"io/fs"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
)

// Op is an operation that changes a [Memory] file system.
type Op string

// The operations that a hook sees.
const (
	OpCreate  Op = "create"
	OpWrite   Op = "write"
	OpSync    Op = "sync"
	OpSyncDir Op = "syncdir"
	OpRename  Op = "rename"
	OpRemove  Op = "remove"
)

// Hook runs before an operation. It may block, take a [Memory.Crash], or
// return an error with which the operation then fails.
type Hook func(op Op, path string) error

// Memory is a file system for tests that knows what has been synced.
type Memory struct {
	hook atomic.Pointer[Hook]

	mu   sync.Mutex
	dirs map[string]*directory
}

type directory struct {
	entries  map[string]*inode
	synced   map[string]*inode
	unsynced []link // what turned synced into entries
	locked   bool
}

// link is an atomic edit to a directory: a creation, a removal, or both.
type link struct {
	remove, add string
	file        *inode
}

func (l link) apply(entries map[string]*inode) {
	delete(entries, l.remove)
	if l.add != "" {
		entries[l.add] = l.file
	}
}

func newDirectory(entries map[string]*inode) *directory {
	return &directory{entries: entries, synced: maps.Clone(entries)}
}

func (d *directory) edit(l link) {
	l.apply(d.entries)
	d.unsynced = append(d.unsynced, l)
}

// NewMemory returns an empty file system.
func NewMemory() *Memory { return &Memory{dirs: map[string]*directory{}} }

// SetHook installs a hook, or with nil removes it.
func (m *Memory) SetHook(hook Hook) { m.hook.Store(&hook) }

// Crash returns what a power cut at this moment could leave: all that was
// synced, and each other sector and directory edit with probability keep. With
// keep = 1 that is what killing the process leaves. m itself carries on.
func (m *Memory) Crash(random *rand.Rand, keep float64) *Memory {
	m.mu.Lock()
	defer m.mu.Unlock()
	survives := func() bool { return random.Float64() < keep }
	after := NewMemory()
	for _, path := range slices.Sorted(maps.Keys(m.dirs)) {
		entries := maps.Clone(m.dirs[path].synced)
		for _, l := range m.dirs[path].unsynced {
			if survives() {
				l.apply(entries)
			}
		}
		for _, name := range slices.Sorted(maps.Keys(entries)) {
			entries[name] = entries[name].crash(survives)
		}
		after.dirs[path] = newDirectory(entries)
	}
	return after
}

// before runs the hook.
func (m *Memory) before(op Op, path string) error {
	if hook := m.hook.Load(); hook != nil && *hook != nil {
		if err := (*hook)(op, path); err != nil {
			return &fs.PathError{Op: string(op), Path: path, Err: err}
		}
	}
	return nil
}

// inDir calls do on a directory, with the file system locked.
func (m *Memory) inDir(path string, do func(*directory) error) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	dir := m.dirs[filepath.Clean(path)]
	if dir == nil {
		return &fs.PathError{Op: "open", Path: path, Err: fs.ErrNotExist}
	}
	return do(dir)
}

// onFile is inDir for an existing file.
func (m *Memory) onFile(path string, do func(dir *directory, name string)) error {
	return m.inDir(filepath.Dir(path), func(dir *directory) error {
		name := filepath.Base(path)
		if dir.entries[name] == nil {
			return &fs.PathError{Op: "open", Path: path, Err: fs.ErrNotExist}
		}
		do(dir, name)
		return nil
	})
}

func (m *Memory) MkdirAll(dir string) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	for dir = filepath.Clean(dir); m.dirs[dir] == nil; dir = filepath.Dir(dir) {
		m.dirs[dir] = newDirectory(map[string]*inode{})
	}
	return nil
}

func (m *Memory) List(dir string) (names []string, err error) {
	err = m.inDir(dir, func(d *directory) error {
		names = slices.Collect(maps.Keys(d.entries))
		for path, other := range m.dirs {
			if other != d && m.dirs[filepath.Dir(path)] == d {
				names = append(names, filepath.Base(path))
			}
		}
		return nil
	})
	slices.Sort(names)
	return names, err
}

func (m *Memory) SyncDir(dir string) error {
	if err := m.before(OpSyncDir, dir); err != nil {
		return err
	}
	return m.inDir(dir, func(d *directory) error {
		d.synced, d.unsynced = maps.Clone(d.entries), nil
		return nil
	})
}

func (m *Memory) Lock(dir string) (io.Closer, error) {
	err := m.inDir(dir, func(d *directory) error {
		if d.locked {
			return &fs.PathError{Op: "lock", Path: dir, Err: ErrLocked}
		}
		d.locked = true
		return nil
	})
	if err != nil {
		return nil, err
	}
	return memoryLock{m, dir}, nil
}

type memoryLock struct {
	fs  *Memory
	dir string
}

func (l memoryLock) Close() error {
	return l.fs.inDir(l.dir, func(d *directory) error {
		d.locked = false
		return nil
	})
}

func (m *Memory) Create(path string) (File, error) {
	if err := m.before(OpCreate, path); err != nil {
		return nil, err
	}
	file := &memoryFile{fs: m, path: path, inode: &inode{}}
	err := m.inDir(filepath.Dir(path), func(dir *directory) error {
		dir.edit(link{add: filepath.Base(path), file: file.inode})
		return nil
	})
	if err != nil {
		return nil, err
	}
	return file, nil
}

func (m *Memory) Open(path string) (File, error) { return m.open(path, false) }

func (m *Memory) OpenRead(path string) (File, error) { return m.open(path, false) }

func (m *Memory) OpenDirect(path string) (File, error) { return m.open(path, true) }

func (m *Memory) open(path string, direct bool) (file File, err error) {
	err = m.onFile(path, func(dir *directory, name string) {
		file = &memoryFile{fs: m, path: path, inode: dir.entries[name], direct: direct}
	})
	return file, err
}

func (m *Memory) Rename(from, to string) error {
	if filepath.Dir(from) != filepath.Dir(to) {
		return &fs.PathError{Op: string(OpRename), Path: to, Err: fs.ErrInvalid}
	}
	if err := m.before(OpRename, from); err != nil {
		return err
	}
	return m.onFile(from, func(dir *directory, name string) {
		dir.edit(link{remove: name, add: filepath.Base(to), file: dir.entries[name]})
	})
}

func (m *Memory) Remove(path string) error {
	if err := m.before(OpRemove, path); err != nil {
		return err
	}
	return m.onFile(path, func(dir *directory, name string) { dir.edit(link{remove: name}) })
}
