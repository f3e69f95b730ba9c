package state

import (
	"context"
	"os"
	"path/filepath"

	"github.com/cooperative-fs/cfs/internal/sys/flock"
	"github.com/cooperative-fs/cfs/internal/sys/reserve"
)

// reserveSize is the bytes that a home sets aside for the small files that forget
// and gc write. A piece of it holds the longest signed root.
const reserveSize = reserve.Pieces * 16 << 10

// WithReserve calls do, which makes a small file or folder in the home. If the
// disk is full it frees some of the home's reserve, and calls do again.
func (d Dir) WithReserve(do func() error) error {
	r := reserve.Reserve{Dir: filepath.Join(string(d), "reserve"), Size: reserveSize}
	err := reserve.Retry(do, func() bool { return r.Spend() || d.dropStateFile() })
	if err == nil && os.MkdirAll(r.Dir, 0o700) == nil {
		r.Fill()
	}
	return err
}

// Lock is [flock.Acquire] for a file in the home, whose disk may be full.
func (d Dir) Lock(ctx context.Context, path string, waiting func()) (lock *flock.Lock, err error) {
	err = d.WithReserve(func() (err error) { lock, err = flock.Acquire(ctx, path, waiting); return err })
	return lock, err
}

// dropStateFile removes one [Dir.StateFile], and reports whether there was any.
// The next publish of that directory then has to read all of its files.
func (d Dir) dropStateFile() bool {
	entries, _ := os.ReadDir(d.PublisherDir()) // Without the folder there are none.
	for _, entry := range entries {
		if filepath.Ext(entry.Name()) == ".files" && os.Remove(filepath.Join(d.PublisherDir(), entry.Name())) == nil {
			return true
		}
	}
	return false
}
