package store

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/cooperative-fs/cfs/dhash/internal/disk"
)

// segments is the log. Reads are safe at any time; appends must not overlap.
type segments struct {
	disk  disk.Disk
	limit int64
	head  *head // nil until the first append

	mu      sync.Mutex
	sizes   map[uint32]int64
	total   int64
	last    uint32               // the highest number ever seen
	readers map[uint32]disk.File // nil once closed
}

// A head is a segment that is open for appending.
type head struct {
	disk.File
	end position

	// After a failed sync nobody knows what is on disk, even if the next one
	// succeeds. The segment then takes no more.
	failed atomic.Pointer[error]
}

func segmentName(number uint32) string { return fmt.Sprintf("%08d.seg", number) }

func openSegments(d disk.Disk, limit int64) (*segments, error) {
	files, err := d.List()
	if err != nil {
		return nil, err
	}
	l := &segments{disk: d, limit: limit, sizes: map[uint32]int64{}, readers: map[uint32]disk.File{}}
	for file, size := range files {
		var number uint32
		if _, err := fmt.Sscanf(file, "%d.seg", &number); err == nil && number > 0 && file == segmentName(number) {
			l.resize(number, size)
		}
	}
	return l, nil
}

func (l *segments) resize(number uint32, size int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.total += size - l.sizes[number]
	l.sizes[number], l.last = size, max(l.last, number)
}

func (l *segments) bytes() int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.total
}

// list returns the length of each segment.
func (l *segments) list() map[uint32]int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return maps.Clone(l.sizes)
}

// reserve returns the segment that the next append goes to. If that is a new
// one, the caller must close retired once it is synced.
func (l *segments) reserve(from uint32) (h, retired *head, err error) {
	if h = l.head; h != nil && h.end.segment >= from && int64(h.end.offset) < l.limit && h.failed.Load() == nil {
		return h, nil, nil
	}
	next, open := position{l.last + 1, 0}, l.disk.Create
	if size, ok := l.list()[l.last]; ok && h == nil && l.last >= from && size < l.limit {
		// What a crash left torn at the end stays there, and is skipped.
		next, open = position{l.last, uint32(size)}, l.disk.Open
	}
	file, err := open(segmentName(next.segment))
	if err != nil {
		return nil, nil, err
	}
	l.head = &head{File: file, end: next}
	l.resize(next.segment, int64(next.offset))
	return l.head, h, nil
}

// append writes records, which must be bound to the end of h.
func (l *segments) append(h *head, records []byte) error {
	if _, err := h.WriteAt(records, int64(h.end.offset)); err != nil {
		if h.Truncate(int64(h.end.offset)) != nil {
			h.failed.Store(&err)
		}
		return err
	}
	h.end.offset += uint32(len(records))
	l.resize(h.end.segment, int64(h.end.offset))
	return nil
}

func (h *head) sync() error {
	if err := h.Sync(); err != nil {
		h.failed.Store(&err)
	}
	if err := h.failed.Load(); err != nil {
		return *err
	}
	return nil
}

// readAt fills buf, or as much of it as the segment has.
func (l *segments) readAt(buf []byte, at position) ([]byte, error) {
	for {
		file, err := l.reader(at.segment)
		if err != nil {
			return nil, err
		}
		switch n, err := file.ReadAt(buf, int64(at.offset)); {
		case err == nil, errors.Is(err, io.EOF):
			return buf[:n], nil
		case !errors.Is(err, fs.ErrClosed): // to make room for another
			return nil, err
		}
	}
}

func (l *segments) reader(number uint32) (disk.File, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if file := l.readers[number]; file != nil {
		return file, nil
	} else if l.readers == nil {
		return nil, fs.ErrClosed
	}
	for other, file := range l.readers {
		if len(l.readers) < maxOpenSegments {
			break
		}
		file.Close()
		delete(l.readers, other)
	}
	file, err := l.disk.Open(segmentName(number))
	if err == nil {
		l.readers[number] = file
	}
	return file, err
}

// replay calls found for each intact record at or after from, in order.
func (l *segments) replay(from position, found func(Kind, entry) error) error {
	sizes := l.list()
	for _, number := range slices.Sorted(maps.Keys(sizes)) {
		at := position{number, 0}
		if number == from.segment {
			at = from
		}
		if !at.before(from) && int64(at.offset) < sizes[number] {
			if err := l.replaySegment(at, sizes[number], found); err != nil {
				return err
			}
		}
	}
	return nil
}

func (l *segments) replaySegment(at position, size int64, found func(Kind, entry) error) error {
	opened, err := l.disk.Open(segmentName(at.segment))
	if err != nil {
		return err
	}
	defer opened.Close()
	// A process that was killed may have left these bytes in memory alone.
	if err := opened.Sync(); err != nil {
		return err
	}
	file := salvager{opened}
	left := size - int64(at.offset)
	r := bufio.NewReaderSize(io.NewSectionReader(file, int64(at.offset), left), int(min(left, readSpan)))
	var record []byte
	for {
		header, err := r.Peek(headerSize)
		if errors.Is(err, io.EOF) || left < headerSize {
			return nil
		} else if err != nil {
			return err
		}
		step := 1
		if k, e, ok := parseHeader(header, at); ok {
			if record, err = r.Peek(e.length()); err != nil {
				record = make([]byte, e.length())
				n, err := file.ReadAt(record, int64(at.offset))
				if record = record[:n]; err != nil && !errors.Is(err, io.EOF) {
					return err
				}
			}
			// The length of a torn record is not to be trusted: later ones may
			// have been appended where its data should be.
			if _, intact := parseRecord(record, &e); intact {
				if step, err = e.length(), found(k, e); err != nil {
					return err
				}
			}
		}
		if _, err := r.Discard(step); err != nil {
			return err
		}
		at.offset += uint32(step)
	}
}

// remove deletes a segment that is not the last.
func (l *segments) remove(number uint32) error {
	err := l.disk.Remove(segmentName(number))
	l.mu.Lock()
	defer l.mu.Unlock()
	if file := l.readers[number]; file != nil {
		file.Close()
		delete(l.readers, number)
	}
	if err == nil {
		l.total -= l.sizes[number]
		delete(l.sizes, number)
	}
	return err
}

// A salvager reads bad sectors as zeros, so that they cost only their records.
type salvager struct{ io.ReaderAt }

func (s salvager) ReadAt(p []byte, offset int64) (int, error) {
	const page = 4096
	for done := 0; ; {
		n, err := s.ReaderAt.ReadAt(p[done:], offset+int64(done))
		if done += n; !errors.Is(err, syscall.EIO) {
			return done, err
		}
		end := min(len(p), done+page-int((offset+int64(done))%page))
		if clear(p[done:end]); end == len(p) {
			return end, nil
		}
		done = end
	}
}

func (l *segments) close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, file := range l.readers {
		file.Close()
	}
	l.readers = nil
	if l.head != nil {
		l.head.Close()
	}
}
