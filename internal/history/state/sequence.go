package state

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/cooperative-fs/cfs/internal/sys/flock"
	"github.com/cooperative-fs/cfs/keys"
)

// A Sequence is the highest version number that a home has used with one key.
// It keeps a new or wiped ring from being given an older number than readers
// have seen. One process at a time has it open.
type Sequence struct {
	path string
	last uint64
	lock *flock.Lock
}

const (
	sequenceFormat = "cfs-sequence 1 %d\n"
	privateSuffix  = ".private"
	undoSuffix     = ".undo"
)

// OpenSequence opens the sequence of key. If another process has it, it calls
// waiting and waits.
func (d Dir) OpenSequence(ctx context.Context, key keys.Public, waiting func()) (*Sequence, error) {
	base := filepath.Join(d.PublisherDir(), key.String())
	lock, err := d.Lock(ctx, base+".lock", waiting)
	if err != nil {
		return nil, err
	}
	s := &Sequence{path: base + ".sequence", lock: lock}
	if err := s.read(); err != nil {
		lock.Release()
		return nil, err
	}
	return s, nil
}

func (s *Sequence) read() error {
	text, err := os.ReadFile(s.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	if _, err := fmt.Sscanf(string(text), sequenceFormat, &s.last); err != nil {
		return fmt.Errorf("%s is damaged or from a newer cfs: upgrade, or delete it to go by the ring's version number", s.path)
	}
	return nil
}

// Last returns the highest number used, or zero.
func (s *Sequence) Last() uint64 { return s.last }

// Advance durably records that seq is used.
func (s *Sequence) Advance(seq uint64) error {
	if seq <= s.last {
		return nil
	}
	if err := replaceFile(s.path, fmt.Appendf(nil, sequenceFormat, seq)); err != nil {
		return fmt.Errorf("record the version number: %w", err)
	}
	s.last = seq
	return nil
}

// privacyMarks are files of the sequence's key and of a directory. Any of them means
// that the tree is to stay private.
func (s *Sequence) privacyMarks(dir string) []string {
	return []string{s.path + privateSuffix, filepath.Join(filepath.Dir(s.path), Label(dir)+privateSuffix)}
}

// IsPrivate reports whether the key, or dir, was last published privately.
func (s *Sequence) IsPrivate(dir string) bool {
	return slices.ContainsFunc(s.privacyMarks(dir), exists)
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

// SetPrivate durably sets what IsPrivate reports.
func (s *Sequence) SetPrivate(dir string, private bool) (err error) {
	for _, mark := range s.privacyMarks(dir) {
		if marked := exists(mark); private && !marked {
			err = errors.Join(err, replaceFile(mark, nil))
		} else if !private && marked {
			err = errors.Join(err, os.Remove(mark))
		}
	}
	return err
}

// Undo returns what SetUndo was last given, or nil.
func (s *Sequence) Undo() []byte {
	data, _ := os.ReadFile(s.path + undoSuffix)
	return data
}

// SetUndo durably keeps the signed root from before a forget.
func (s *Sequence) SetUndo(signed []byte) error { return replaceFile(s.path+undoSuffix, signed) }

// Close lets the next process open the sequence.
func (s *Sequence) Close() { s.lock.Release() }
