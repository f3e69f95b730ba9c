package cache

import (
	"io"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/cooperative-fs/cfs/keys"
)

// The version is in the names, so releases with different formats can run side
// by side without destroying each other's files.
const (
	logName   = "v1.blocks"
	indexName = "v1.index"
	spillName = "guesses" // a folder, with a log and an index of its own
)

// A blockLog is a file of blocks that is overwritten in a circle, with its index.
type blockLog struct {
	file  *os.File
	bulk  *bulkWriter // may be nil
	index *index
	limit int64 // where this process turns back to the start
}

// openLog makes whichever files are missing or unsound, to fit in size bytes.
func openLog(dir string, size int64, resize bool) (*blockLog, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	file, err := os.OpenFile(filepath.Join(dir, logName), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	x, err := ensureIndex(filepath.Join(dir, indexName), size, resize)
	if err != nil {
		file.Close()
		return nil, err
	}
	l := &blockLog{file, openBulk(file.Name()), x, min(size-min(x.size(), size/maxIndexShare), maxLogBytes)}
	// An empty log may also be a new one, whose first write is under way elsewhere.
	var written bool
	_ = guard(func() { written = x.header.end.Load() > 0 })
	if info, err := file.Stat(); err == nil && info.Size() == 0 && written {
		x.forgetAll()
	}
	return l, nil
}

func openReadOnlyLog(dir string) (*blockLog, error) {
	file, err := os.Open(filepath.Join(dir, logName))
	if err != nil {
		return nil, err
	}
	x, err := openIndex(filepath.Join(dir, indexName), false)
	if err != nil {
		file.Close()
		return nil, err
	}
	return &blockLog{file: file, index: x}, nil
}

func (l *blockLog) close() {
	l.index.close()
	l.bulk.close()
	l.file.Close()
}

// usable reports whether what is appended would be found by other processes.
func (l *blockLog) usable() bool {
	return l.index.writable && inPlace(l.file) && inPlace(l.index.file) && l.index.sound()
}

// inPlace reports whether the name that f was opened by still leads to it.
func inPlace(f *os.File) bool {
	opened, err := f.Stat()
	if err != nil {
		return false
	}
	named, err := os.Stat(f.Name())
	return err == nil && os.SameFile(opened, named)
}

func (l *blockLog) has(key keys.Hash) bool {
	_, ok := l.index.find(key)
	return ok
}

func (l *blockLog) get(key keys.Hash) (keys.Block, bool) {
	at, ok := l.index.find(key)
	if !ok {
		return keys.Block{}, false
	}
	data := make([]byte, at.length)
	if _, err := l.file.ReadAt(data, at.offset); err == nil {
		if block := keys.NewBlock(data); block.Key() == key {
			return block, true
		}
	}
	l.index.forget(key) // so that the next append writes a good copy
	return keys.Block{}, false
}

// append writes the blocks that the log lacks. It may alter the slice.
func (l *blockLog) append(blocks []keys.Block) error {
	if err := l.trim(); err != nil {
		return err
	}
	blocks = slices.DeleteFunc(blocks, func(b keys.Block) bool {
		size := int64(len(b.Bytes()))
		return size == 0 || size > min(maxBlockBytes, l.limit) || l.has(b.Key())
	})
	// A write that does not fit wastes the log's end, so it must be a small part.
	most := min(maxWriteBytes, l.limit/16)
	for len(blocks) > 0 {
		n, size := 1, int64(len(blocks[0].Bytes()))
		for n < min(len(blocks), maxWriteBlocks) && size+int64(len(blocks[n].Bytes())) <= most {
			size += int64(len(blocks[n].Bytes()))
			n++
		}
		if err := l.write(blocks[:n], size); err != nil {
			return err
		}
		blocks = blocks[n:]
	}
	return nil
}

// trim cuts off what a process with a larger limit wrote beyond ours.
func (l *blockLog) trim() error {
	info, err := l.file.Stat()
	if err != nil {
		return err
	}
	if info.Size() > l.limit {
		if err := l.file.Truncate(l.limit); err != nil {
			return err
		}
	}
	return l.index.setEnd(min(info.Size(), l.limit))
}

// write stores blocks of size bytes in all with one system call.
func (l *blockLog) write(blocks []keys.Block, size int64) error {
	room, bulk := size, l.bulk != nil && size >= bulkBytes && len(blocks) > 1
	if bulk {
		room = alignUp(size) + bulkAlign
	}
	start, err := l.index.reserve(room, l.limit)
	if err != nil {
		return err
	}
	if bulk {
		start.offset = alignUp(start.offset)
	}
	if !bulk || l.bulk.write(blocks, start.offset) != nil {
		err = l.writeBuffered(blocks, start.offset, size)
	}
	if err != nil {
		// On a full disk, go on in the space that the file already has.
		l.index.wrapAround(start)
		return &os.PathError{Op: "write", Path: l.file.Name(), Err: err}
	}
	return l.index.add(blocks, start, size)
}

func (l *blockLog) writeBuffered(blocks []keys.Block, offset, size int64) error {
	buffers := make([][]byte, len(blocks))
	for i, block := range blocks {
		buffers[i] = block.Bytes()
	}
	n, err := unix.Pwritev(int(l.file.Fd()), buffers, offset)
	if err == nil && int64(n) < size {
		return io.ErrShortWrite
	}
	return err
}
