package disk

import (
	"bytes"
	"io"
	"io/fs"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"syscall"
)

// sector is the unit in which unsynced bytes survive a crash, or do not.
const sector = 512

// Memory is a Disk for simulations.
type Memory struct {
	mu       sync.Mutex
	files    map[string]*contents
	size     int64
	reserved int64  // bytes
	created  uint64 // files, ever
	locked   bool
	fuse     int // changes left until the power fails; negative for never
}

// The contents of a file are data, of which the first synced bytes are durable.
// That describes files that are only appended to, as all of a store's are.
type contents struct {
	data   []byte
	synced int

	id     uint64
	writes int64
}

// NewMemory returns an empty disk of a terabyte.
func NewMemory() *Memory { return &Memory{files: map[string]*contents{}, size: 1 << 40, fuse: -1} }

// SetSize changes how many bytes the disk has room for.
func (m *Memory) SetSize(size int64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.size = size
}

// CutPower lets so many more changes succeed, and fails all that follow.
func (m *Memory) CutPower(after int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.fuse = after
}

// Reboot cuts the power, and returns the disk as it is found afterwards. What
// was not synced is cut short at random, and random sectors of it are blank.
func (m *Memory) Reboot(random *rand.Rand) *Memory {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.fuse = 0
	next := NewMemory()
	next.size, next.reserved, next.created = m.size, m.reserved, m.created
	for _, name := range slices.Sorted(maps.Keys(m.files)) {
		old := m.files[name]
		data := bytes.Clone(old.data[:old.synced+random.IntN(len(old.data)-old.synced+1)])
		for at := old.synced; at < len(data); at += sector {
			if random.IntN(4) == 0 {
				clear(data[at:min(at+sector, len(data))])
			}
		}
		next.files[name] = &contents{data: data, synced: len(data), id: old.id}
	}
	return next
}

// change runs do unless the power has failed.
func (m *Memory) change(do func() error) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.fuse == 0 {
		return syscall.EIO
	}
	m.fuse--
	return do()
}

func (m *Memory) String() string { return "in memory" }

type closerFunc func()

func (f closerFunc) Close() error { f(); return nil }

// Lock implements [Disk].
func (m *Memory) Lock() (io.Closer, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.locked {
		return nil, ErrLocked
	}
	m.locked = true
	return closerFunc(func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		m.locked = false
	}), nil
}

// Open implements [Disk].
func (m *Memory) Open(name string) (File, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	c := m.files[name]
	if c == nil {
		return nil, &fs.PathError{Op: "open", Path: name, Err: syscall.ENOENT}
	}
	return &memoryFile{disk: m, contents: c}, nil
}

// Create implements [Disk].
func (m *Memory) Create(name string) (File, error) {
	c := new(contents)
	err := m.change(func() error {
		m.created++
		c.id, m.files[name] = m.created, c
		return nil
	})
	if err != nil {
		return nil, err
	}
	return &memoryFile{disk: m, contents: c}, nil
}

// Rename implements [Disk].
func (m *Memory) Rename(from, to string) error {
	return m.change(func() error {
		if m.files[from] == nil {
			return syscall.ENOENT
		}
		m.files[to] = m.files[from]
		delete(m.files, from)
		return nil
	})
}

// Remove implements [Disk].
func (m *Memory) Remove(name string) error {
	return m.change(func() error { delete(m.files, name); return nil })
}

// List implements [Disk].
func (m *Memory) List() (map[string]int64, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	sizes := make(map[string]int64, len(m.files))
	for name, c := range m.files {
		sizes[name] = int64(len(c.data))
	}
	return sizes, nil
}

// Stamp implements [Disk].
func (m *Memory) Stamp(name string) (Stamp, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	c := m.files[name]
	if c == nil {
		return Stamp{}, &fs.PathError{Op: "stat", Path: name, Err: syscall.ENOENT}
	}
	return Stamp{c.id, int64(len(c.data)), c.writes}, nil
}

// Fill takes all the room that is left, as another program might.
func (m *Memory) Fill() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.size -= m.free()
}

// Space implements [Disk].
func (m *Memory) Space() (free, total int64, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.free(), m.size, nil
}

func (m *Memory) free() int64 {
	free := m.size - m.reserved
	for _, c := range m.files {
		free -= int64(len(c.data))
	}
	return max(free, 0)
}

type memoryFile struct {
	disk *Memory
	*contents
	closed bool
}

func (f *memoryFile) ReadAt(p []byte, offset int64) (int, error) {
	f.disk.mu.Lock()
	defer f.disk.mu.Unlock()
	if f.closed {
		return 0, fs.ErrClosed
	}
	return bytes.NewReader(f.data).ReadAt(p, offset)
}

func (f *memoryFile) WriteAt(p []byte, offset int64) (n int, err error) {
	err = f.change(func() error {
		end := min(offset+int64(len(p)), int64(len(f.data))+f.disk.free())
		f.resize(max(int(end), len(f.data)))
		n = copy(f.data[min(offset, end):end], p)
		if n < len(p) {
			return syscall.ENOSPC
		}
		return nil
	})
	return n, err
}

func (f *memoryFile) Truncate(size int64) error {
	return f.change(func() error { f.resize(int(size)); return nil })
}

func (f *memoryFile) Sync() error {
	return f.change(func() error { f.synced = len(f.data); return nil })
}

func (f *memoryFile) change(do func() error) error {
	return f.disk.change(func() error {
		if f.closed {
			return fs.ErrClosed
		}
		return do()
	})
}

func (c *contents) resize(size int) {
	c.data = append(c.data[:min(size, len(c.data))], make([]byte, max(0, size-len(c.data)))...)
	c.synced = min(c.synced, size)
	c.writes++
}

func (f *memoryFile) Size() (int64, error) {
	f.disk.mu.Lock()
	defer f.disk.mu.Unlock()
	return int64(len(f.data)), nil
}

func (f *memoryFile) Close() error {
	f.disk.mu.Lock()
	defer f.disk.mu.Unlock()
	f.closed = true
	return nil
}
