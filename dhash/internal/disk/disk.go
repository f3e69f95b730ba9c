// Package disk is the folder that a store lives in: a real one, or one in
// memory whose power can be cut.
package disk

import (
	"errors"
	"io"
)

// ErrLocked means that another store has the folder.
var ErrLocked = errors.New("the store is in use by another process")

// A Disk is a flat folder. Changes to its names are durable when they return;
// the contents of a file are durable once synced. It is safe for concurrent use.
type Disk interface {
	// Lock makes the folder if need be, and claims it until the result is closed.
	Lock() (io.Closer, error)

	Open(name string) (File, error)
	// Create opens an empty file, in place of any that had the name.
	Create(name string) (File, error)
	Rename(from, to string) error
	Remove(name string) error
	// List returns the length of every file.
	List() (map[string]int64, error)
	// Stamp describes the file that has a name now.
	Stamp(name string) (Stamp, error)

	// Reserve returns the room that is set aside for when the disk is full.
	Reserve() Reserve
	// Space returns the bytes that are free, and those of the whole device.
	Space() (free, total int64, err error)

	// String names the folder in messages.
	String() string
}

// A Stamp differs after a file has been replaced or written to.
type Stamp struct {
	ID       uint64 // of the file, whatever its name; never zero
	Size     int64
	Modified int64 // in the disk's own unit
}

// A File is open for reading and writing. Closing it makes other calls fail with
// [io/fs.ErrClosed], and is safe while they are under way.
type File interface {
	io.ReaderAt
	io.WriterAt
	io.Closer
	Size() (int64, error)
	Truncate(size int64) error
	Sync() error
}

// ReadFile returns the contents of a file.
func ReadFile(d Disk, name string) ([]byte, error) {
	f, err := d.Open(name)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	size, err := f.Size()
	if err != nil {
		return nil, err
	}
	return io.ReadAll(io.NewSectionReader(f, 0, size))
}

// WriteFile replaces a file durably. A crash leaves the old or the new one.
func WriteFile(d Disk, name string, data []byte) (err error) {
	temp := name + ".new"
	f, err := d.Create(temp)
	if err != nil {
		return err
	}
	defer func() {
		f.Close()
		if err != nil {
			_ = d.Remove(temp) // If it stays, the next write reuses it.
		}
	}()
	if _, err := f.WriteAt(data, 0); err != nil {
		return err
	}
	if err := f.Sync(); err != nil {
		return err
	}
	return d.Rename(temp, name)
}
