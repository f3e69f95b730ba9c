package home

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cooperative-fs/cfs/internal/sys/flock"
	"github.com/cooperative-fs/cfs/keys"
)

// PrepareToPublish makes the folders of KeyFile, StateFile and Sequence.
func (h Home) PrepareToPublish() error {
	for _, dir := range []string{h.keysDir(), h.stateDir()} {
		if err := h.WithReserve(func() error { return os.MkdirAll(dir, 0o700) }); err != nil {
			return fmt.Errorf("prepare the home: %w; choose another with --home", err)
		}
	}
	return nil
}

// KeyFile holds the key of the directory whose real path is dir.
func (h Home) KeyFile(dir string) string { return filepath.Join(h.keysDir(), label(dir)) }

// StateFile holds what the last publish of dir learned about its files.
func (h Home) StateFile(dir string) string { return filepath.Join(h.stateDir(), label(dir)+".files") }

// label is a file name that a person can tell belongs to dir, and that no other
// directory has. Keys are found by it, so it must never change.
func label(dir string) string {
	name := strings.Map(func(r rune) rune {
		if 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9' || r == '-' {
			return r
		}
		return '_'
	}, filepath.Base(dir))
	return fmt.Sprintf("%.40s-%.24s", name, keys.Sum([]byte(dir)).String())
}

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
func (h Home) OpenSequence(ctx context.Context, key keys.Public, waiting func()) (*Sequence, error) {
	base := filepath.Join(h.stateDir(), key.String())
	lock, err := h.Lock(ctx, base+".lock", waiting)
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

// A Privacy is a set of marks, any of which means that a tree is to stay private.
type Privacy []string

// Privacy returns the marks of the sequence's key and of a directory.
func (s *Sequence) Privacy(dir string) Privacy {
	return Privacy{s.path + privateSuffix, filepath.Join(filepath.Dir(s.path), label(dir)+privateSuffix)}
}

// IsSet reports whether there is any mark.
func (p Privacy) IsSet() bool { return slices.ContainsFunc(p, exists) }

func exists(path string) bool {
	_, err := os.Lstat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

// Set makes all the marks, durably, or removes them.
func (p Privacy) Set(private bool) (err error) {
	for _, mark := range p {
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
