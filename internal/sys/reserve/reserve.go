// Package reserve sets room aside on a file system, so that the work of freeing
// space can be done when somebody has filled it.
package reserve

import (
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"

	"golang.org/x/sys/unix"
)

const (
	// Pieces is the number of files in a reserve. Each gives back an inode as well
	// as its bytes, and another writer can take no more than was given back.
	Pieces = 16

	// A reserve takes at most one part in diskShare of a small disk.
	diskShare = 16

	// A piece is made only while it leaves this many bytes and inodes to others,
	// who may have no reserve yet.
	spareBytes  = 256 << 10
	spareInodes = 2 * Pieces
)

// IsFull reports whether err says that a disk or a quota has run out.
func IsFull(err error) bool { return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) }

// PieceSize returns the bytes in each piece of a reserve that should have size,
// on a disk of total bytes.
func PieceSize(size, total int64) int64 { return min(size, total/diskShare) / Pieces }

// A Reserve is some files of no meaning in a folder. Any number of goroutines and
// processes may use it at once.
type Reserve struct {
	Dir  string
	Size int64 // in bytes
}

func (r Reserve) piece(i int) string { return filepath.Join(r.Dir, fmt.Sprintf("reserve-%02d", i)) }

// Fill makes the missing pieces, as far as there is room for them.
func (r Reserve) Fill() {
	var noise []byte // which no file system can compress
	for i := range Pieces {
		var st unix.Statfs_t
		if unix.Statfs(r.Dir, &st) != nil {
			return
		}
		size := PieceSize(r.Size, int64(st.Blocks)*int64(st.Bsize)) //nolint:unconvert // the types vary by system
		if info, err := os.Stat(r.piece(i)); err == nil && info.Size() >= size {
			continue
		}
		if int64(st.Bavail)*int64(st.Bsize) < size+spareBytes || st.Files > 0 && st.Ffree < spareInodes { //nolint:unconvert // likewise
			return
		}
		noise = append(noise[:0], make([]byte, size)...)
		rand.Read(noise)
		if os.WriteFile(r.piece(i), noise, 0o600) != nil {
			_ = os.Remove(r.piece(i)) // If it stays, it is a short piece.
			return
		}
	}
}

// Spend gives a piece back to the file system, and reports whether there was one.
func (r Reserve) Spend() bool {
	for i := Pieces - 1; i >= 0; i-- {
		if os.Remove(r.piece(i)) == nil {
			return true
		}
	}
	return false
}

// Held returns the bytes that the reserve has now.
func (r Reserve) Held() (bytes int64) {
	for i := range Pieces {
		if info, err := os.Stat(r.piece(i)); err == nil {
			bytes += info.Size()
		}
	}
	return bytes
}

// Retry calls do, and again while that finds the disk full and makeRoom succeeds.
func Retry(do func() error, makeRoom func() bool) error {
	err := do()
	// The bound is for a reserve that somebody refills as fast as it is spent.
	for tries := 0; IsFull(err) && tries < 4*Pieces && makeRoom(); tries++ {
		err = do()
	}
	return err
}
