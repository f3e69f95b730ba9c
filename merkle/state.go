package merkle

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"

	"github.com/cooperative-fs/cfs/keys"
)

// A state reads the last build's records and writes this build's. Records stay
// on disk; memory holds only where they are. After confirm it is safe for
// concurrent use. With no path it remembers nothing.
type state struct {
	path, header string

	last    *os.File
	offsets map[fileID]int64
	lacking map[int64]bool // offsets of records with a key that the sink lacks

	draft *os.File // takes the place of last when the build succeeds
	err   error    // why there is no draft

	mu      sync.Mutex
	out     *bufio.Writer // keeps its first error for save
	written int64
}

func openState(path, header string) *state {
	s := &state{path: path, header: header, offsets: map[fileID]int64{}, lacking: map[int64]bool{}}
	if path == "" {
		return s
	}
	if last, err := os.OpenFile(path, os.O_RDONLY|unix.O_NONBLOCK, 0); err == nil {
		s.last = last
	}
	s.draft, s.err = createDraft(path)
	if s.err == nil {
		s.out = bufio.NewWriterSize(s.draft, 256<<10)
		_, _ = s.out.WriteString(s.header)
		s.written = int64(len(s.header))
	}
	return s
}

// createDraft also removes the drafts of killed builds, which no longer hold
// their locks.
func createDraft(path string) (*os.File, error) {
	dir, prefix := filepath.Dir(path), filepath.Base(path)+".draft"
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	siblings, _ := os.ReadDir(dir) // tidying is optional
	for _, e := range siblings {
		if !e.Type().IsRegular() || !strings.HasPrefix(e.Name(), prefix) {
			continue
		}
		if old, err := os.Open(filepath.Join(dir, e.Name())); err == nil {
			if tryLock(old) {
				os.Remove(old.Name())
			}
			old.Close()
		}
	}
	draft, err := os.CreateTemp(dir, prefix)
	if err == nil {
		tryLock(draft)
	}
	return draft, err
}

func tryLock(f *os.File) bool { return unix.Flock(int(f.Fd()), unix.LOCK_EX|unix.LOCK_NB) == nil }

// confirm indexes the last build's records, as far as they are undamaged, and
// asks the sink whether it still has their blocks.
func (s *state) confirm(ctx context.Context, sink Sink) error {
	if s.last == nil {
		return nil
	}
	in := bufio.NewReaderSize(s.last, 256<<10)
	magic := make([]byte, len(s.header))
	if _, err := io.ReadFull(in, magic); err != nil || string(magic) != s.header {
		return nil
	}

	calls, ctx := errgroup.WithContext(ctx)
	calls.SetLimit(hasCalls)
	var q hasBatch
	ask := func(q hasBatch) { calls.Go(func() error { return s.ask(ctx, sink, q) }) }
	for offset := int64(len(s.header)); ctx.Err() == nil; {
		r, size := readRecord(in)
		if size == 0 {
			break
		}
		if !r.isRun() {
			s.offsets[r.stamp.id] = offset
		}
		for _, key := range r.keys {
			q.keys, q.records = append(q.keys, key), append(q.records, offset)
			if len(q.keys) == hasKeys {
				ask(q)
				q = hasBatch{make([]keys.Hash, 0, hasKeys), make([]int64, 0, hasKeys)}
			}
		}
		offset += size
	}
	if len(q.keys) > 0 {
		ask(q)
	}
	if err := calls.Wait(); err != nil {
		return fmt.Errorf("check for blocks already stored: %w", err)
	}
	return nil
}

// A hasBatch is the keys of one HasBlocks call, and for each the offset of its record.
type hasBatch struct {
	keys    []keys.Hash
	records []int64
}

func (s *state) ask(ctx context.Context, sink Sink, q hasBatch) error {
	has, err := sink.HasBlocks(ctx, q.keys)
	if err != nil {
		return err
	}
	if len(has) != len(q.keys) {
		return fmt.Errorf("got %d answers for %d keys", len(has), len(q.keys))
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for i, ok := range has {
		if !ok {
			s.lacking[q.records[i]] = true
		}
	}
	return nil
}

// reuse returns the entry of an unchanged file whose blocks the sink all has,
// and carries its record over to the draft.
func (s *state) reuse(now stamp) (Entry, bool) {
	offset, known := s.offsets[now.id]
	if !known {
		return Entry{}, false
	}
	r, ok := s.confirmed(offset)
	if !ok || r.stamp != now {
		return Entry{}, false
	}
	for i, runOffset := range r.runs {
		run, ok := s.confirmed(runOffset)
		if !ok {
			return Entry{}, false
		}
		r.runs[i] = s.write(run)
	}
	s.write(r)
	return r.entry, true
}

func (s *state) confirmed(offset int64) (record, bool) {
	if s.lacking[offset] {
		return record{}, false
	}
	// Most records come with the first read.
	r, size := readRecord(bufio.NewReaderSize(io.NewSectionReader(s.last, offset, math.MaxInt64-offset), 512))
	return r, size > 0
}

// addKey notes that r's file needs a block.
func (s *state) addKey(r *record, key keys.Hash) {
	if s.draft == nil {
		return
	}
	r.keys = append(r.keys, key)
	if len(r.keys) == stateRunKeys {
		r.runs = append(r.runs, s.write(record{keys: r.keys}))
		r.keys = r.keys[:0]
	}
}

// write adds r to the draft and returns its offset.
func (s *state) write(r record) int64 {
	if s.draft == nil {
		return 0
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	offset, encoded := s.written, appendRecord(s.out.AvailableBuffer(), r)
	_, _ = s.out.Write(encoded)
	s.written += int64(len(encoded))
	return offset
}

// save does not sync: what a crash tears fails its checksum and is read again.
func (s *state) save() error {
	if s.draft != nil {
		s.err = s.out.Flush()
		if s.err == nil {
			s.err = os.Rename(s.draft.Name(), s.path)
		}
	}
	if s.err != nil {
		return fmt.Errorf("the next publish will read unchanged files again: %w", s.err)
	}
	return nil
}

func (s *state) close() {
	if s.last != nil {
		s.last.Close()
	}
	if s.draft != nil {
		os.Remove(s.draft.Name()) // gone already if it was saved
		s.draft.Close()
	}
}
