package disk

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/syndtr/goleveldb/leveldb/storage"
)

// LevelDB keeps a database in the files of d whose names start with Prefix.
// Whoever has locked d must open only one at a time.
type LevelDB struct {
	Disk   Disk
	Prefix string
}

var extensions = map[storage.FileType]string{
	storage.TypeManifest: "manifest", storage.TypeJournal: "log", storage.TypeTable: "ldb", storage.TypeTemp: "tmp",
}

func (l LevelDB) name(fd storage.FileDesc) string {
	return fmt.Sprintf("%s%06d.%s", l.Prefix, fd.Num, extensions[fd.Type])
}

func (l LevelDB) parse(name string) (storage.FileDesc, bool) {
	var (
		num       int64
		extension string
	)
	if _, err := fmt.Sscanf(name, l.Prefix+"%d.%s", &num, &extension); err == nil {
		for kind, e := range extensions {
			if e == extension {
				return storage.FileDesc{Type: kind, Num: num}, true
			}
		}
	}
	return storage.FileDesc{}, false
}

// Wipe removes the database, which must be closed.
func (l LevelDB) Wipe() error {
	// Without this file the rest is no database, should the power fail.
	if err := l.Disk.Remove(l.Prefix + "current"); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	files, err := l.Disk.List()
	for name := range files {
		if strings.HasPrefix(name, l.Prefix) {
			err = errors.Join(err, l.Disk.Remove(name))
		}
	}
	return err
}

// SetMeta implements [storage.Storage].
func (l LevelDB) SetMeta(fd storage.FileDesc) error {
	return WriteFile(l.Disk, l.Prefix+"current", []byte(l.name(fd)))
}

// GetMeta implements [storage.Storage].
func (l LevelDB) GetMeta() (storage.FileDesc, error) {
	name, err := ReadFile(l.Disk, l.Prefix+"current")
	if errors.Is(err, fs.ErrNotExist) {
		return storage.FileDesc{}, os.ErrNotExist
	} else if err != nil {
		return storage.FileDesc{}, err
	}
	fd, ok := l.parse(string(name))
	if !ok {
		return fd, &storage.ErrCorrupted{Err: fmt.Errorf("%q is not a manifest", name)}
	}
	return fd, nil
}

// List implements [storage.Storage].
func (l LevelDB) List(kinds storage.FileType) (list []storage.FileDesc, err error) {
	files, err := l.Disk.List()
	for name := range files {
		if fd, ok := l.parse(name); ok && fd.Type&kinds != 0 {
			list = append(list, fd)
		}
	}
	return list, err
}

// Open implements [storage.Storage].
func (l LevelDB) Open(fd storage.FileDesc) (storage.Reader, error) {
	f, err := l.Disk.Open(l.name(fd))
	if err != nil {
		return nil, err
	}
	size, err := f.Size()
	if err != nil {
		f.Close()
		return nil, err
	}
	return reader{io.NewSectionReader(f, 0, size), f}, nil
}

type reader struct {
	*io.SectionReader
	io.Closer
}

// Create implements [storage.Storage].
func (l LevelDB) Create(fd storage.FileDesc) (storage.Writer, error) {
	f, err := l.Disk.Create(l.name(fd))
	if err != nil {
		return nil, err
	}
	return writer{io.NewOffsetWriter(f, 0), f}, nil
}

type writer struct {
	io.Writer
	File
}

// Remove implements [storage.Storage].
func (l LevelDB) Remove(fd storage.FileDesc) error { return l.Disk.Remove(l.name(fd)) }

// Rename implements [storage.Storage].
func (l LevelDB) Rename(from, to storage.FileDesc) error {
	return l.Disk.Rename(l.name(from), l.name(to))
}

// Lock implements [storage.Storage].
func (l LevelDB) Lock() (storage.Locker, error) { return l, nil }

// Unlock implements [storage.Locker].
func (LevelDB) Unlock() {}

// Log implements [storage.Storage].
func (LevelDB) Log(string) {}

// Close implements [storage.Storage].
func (LevelDB) Close() error { return nil }
