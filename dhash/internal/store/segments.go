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

	// fileStates are guarded like appends. A segment has none from when it is
	// found changed until its records have been read again.
	fileStates map[uint32]fileState
	disowned   uint32 // no segment up to this one is reopened for appending

	mu      sync.Mutex
	sizes   map[uint32]int64
	total   int64
	last    uint32               // the highest number ever seen
	readers map[uint32]disk.File // nil once closed
}

// A head is a segment that is open for appending.
type head struct {
	disk.File
	end    position
	folder disk.Disk
	name   string
	id     uint64 // of the file that had the name when it was opened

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
	l := &segments{disk: d, limit: limit, sizes: map[uint32]int64{}, readers: map[uint32]disk.File{}, fileStates: map[uint32]fileState{}}
	for file, size := range files {
		var number uint32
		if _, err := fmt.Sscanf(file, "%d.seg", &number); err == nil && number > 0 && file == segmentName(number) {
			l.resize(number, size)
			if stamp, err := d.Stamp(file); err == nil {
				l.fileStates[number] = fileState{stamp, size}
			}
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

func (l *segments) length(number uint32) (size int64, ok bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	size, ok = l.sizes[number]
	return size, ok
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
	h = l.head
	if h != nil && h.end.segment >= from && h.end.segment > l.disowned && int64(h.end.offset) < l.limit && h.failed.Load() == nil && l.isIntact(h.end.segment) {
		return h, nil, nil
	}
	next, open := position{l.last + 1, 0}, l.disk.Create
	if size, ok := l.list()[l.last]; ok && h == nil && l.last >= from && l.last > l.disowned && size < l.limit && l.isIntact(l.last) {
		// What a crash left torn at the end stays there, and is skipped.
		next, open = position{l.last, uint32(size)}, l.disk.Open
	}
	name := segmentName(next.segment)
	file, err := open(name)
	if err != nil {
		return nil, nil, err
	}
	stamp, err := l.disk.Stamp(name)
	if err != nil {
		file.Close()
		return nil, nil, err
	}
	l.head = &head{File: file, end: next, folder: l.disk, name: name, id: stamp.ID}
	if next.offset == 0 {
		l.fileStates[next.segment] = fileState{stamp, 0}
	}
	l.resize(next.segment, int64(next.offset))
	return l.head, h, nil
}

// isIntact reports whether a segment is still the file that was written, and as
// long. If not, it is disowned.
func (l *segments) isIntact(number uint32) bool {
	length, _ := l.length(number)
	last, seen := l.fileStates[number]
	now, err := l.disk.Stamp(segmentName(number))
	if err == nil && seen && now.ID == last.ID && now.Size == length {
		return true
	}
	l.disown(number)
	return false
}

// disown stops trusting what is open of a segment that something else has changed.
func (l *segments) disown(number uint32) {
	delete(l.fileStates, number)
	l.disowned = max(l.disowned, number)
	l.closeReader(number)
}

// accept takes a disowned segment as it is, or forgets it if the stamp is zero.
func (l *segments) accept(number uint32, now disk.Stamp) {
	length, known := l.length(number)
	if !known {
		return
	}
	if now == (disk.Stamp{}) {
		l.forget(number)
		return
	}
	length = min(length, now.Size)
	l.resize(number, length)
	l.fileStates[number] = fileState{now, length}
}

// append writes records, which must be bound to the end of h.
func (l *segments) append(h *head, records []byte) error {
	if _, err := h.WriteAt(records, int64(h.end.offset)); err != nil {
		if h.Truncate(int64(h.end.offset)) != nil {
			h.failed.Store(&err)
		}
		l.restamp(h.end.segment)
		return err
	}
	h.end.offset += uint32(len(records))
	l.resize(h.end.segment, int64(h.end.offset))
	return nil
}

// sync fails if the file has lost its name, since nobody would find it again.
func (h *head) sync() error {
	if err := h.Sync(); err != nil {
		h.failed.Store(&err)
	} else if now, err := h.folder.Stamp(h.name); err != nil || now.ID != h.id {
		err = errors.Join(fmt.Errorf("%s in %s was removed or replaced while it was written", h.name, h.folder), err)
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
			record, err = r.Peek(e.length())
			if err != nil {
				record = make([]byte, e.length())
				n, err := file.ReadAt(record, int64(at.offset))
				record = record[:n]
				if err != nil && !errors.Is(err, io.EOF) {
					return err
				}
			}
			// The length of a torn record is not to be trusted: later ones may
			// have been appended where its data should be.
			if _, intact := parseRecord(record, &e); intact {
				step, err = e.length(), found(k, e)
				if err != nil {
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

// shorten cuts a segment that takes no more appends off at end, if it is longer.
func (l *segments) shorten(end position) error {
	if length, _ := l.length(end.segment); length <= int64(end.offset) {
		return nil
	}
	if now, err := l.disk.Stamp(segmentName(end.segment)); err != nil || now.Size < int64(end.offset) {
		return nil //nolint:nilerr // Reading its records will show what is lost.
	}
	file, err := l.disk.Open(segmentName(end.segment))
	if err != nil {
		return err
	}
	defer file.Close()
	if err := file.Truncate(int64(end.offset)); err != nil {
		return err
	}
	l.resize(end.segment, int64(end.offset))
	l.restamp(end.segment)
	return nil
}

// restamp keeps the log's own change to a segment from passing for another's.
func (l *segments) restamp(number uint32) {
	now, err := l.disk.Stamp(segmentName(number))
	if last, seen := l.fileStates[number]; err == nil && seen && now.ID == last.ID {
		length, _ := l.length(number)
		l.fileStates[number] = fileState{now, length}
	}
}

// remove deletes a segment that is not the last.
func (l *segments) remove(number uint32) error {
	if err := l.disk.Remove(segmentName(number)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	l.forget(number)
	return nil
}

func (l *segments) forget(number uint32) {
	delete(l.fileStates, number)
	l.closeReader(number)
	l.mu.Lock()
	defer l.mu.Unlock()
	l.total -= l.sizes[number]
	delete(l.sizes, number)
}

func (l *segments) closeReader(number uint32) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if file := l.readers[number]; file != nil {
		file.Close()
		delete(l.readers, number)
	}
}

// A salvager reads bad sectors as zeros, so that they cost only their records.
type salvager struct{ io.ReaderAt }

func (s salvager) ReadAt(p []byte, offset int64) (int, error) {
	const page = 4096
	for done := 0; ; {
		n, err := s.ReaderAt.ReadAt(p[done:], offset+int64(done))
		done += n
		if !errors.Is(err, syscall.EIO) {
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
