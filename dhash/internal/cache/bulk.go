package cache

import (
	"os"

	"golang.org/x/sys/unix"

	"github.com/cooperative-fs/cfs/keys"
)

// A bulkWriter writes past the page cache. A stream is already in it once, as
// the mounted file, and finding pages for a second copy is a third of the work
// of reading it.
type bulkWriter struct {
	file   *os.File
	buffer []byte // mapped, so that it is aligned
}

// openBulk returns nil where the system has no direct writes.
func openBulk(path string) *bulkWriter {
	file, err := openDirect(path)
	if err != nil {
		return nil
	}
	buffer, err := unix.Mmap(-1, 0, maxWriteBytes+bulkAlign, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		file.Close()
		return nil
	}
	return &bulkWriter{file, buffer}
}

func alignUp(n int64) int64 { return (n + bulkAlign - 1) &^ (bulkAlign - 1) }

// write puts up to maxWriteBytes at an aligned offset, and junk up to the next.
func (w *bulkWriter) write(blocks []keys.Block, offset int64) error {
	size := 0
	for _, block := range blocks {
		size += copy(w.buffer[size:], block.Bytes())
	}
	_, err := w.file.WriteAt(w.buffer[:alignUp(int64(size))], offset)
	return err
}

func (w *bulkWriter) close() {
	if w != nil {
		w.file.Close()
		_ = unix.Munmap(w.buffer) // fails only for what is not a mapping
	}
}
