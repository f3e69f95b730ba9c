package home

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/cooperative-fs/cfs/internal/flock"
	"github.com/cooperative-fs/cfs/keys"
)

// PrepareToPublish makes the folders of KeyFile, StateFile and Sequence.
func (h Home) PrepareToPublish() error {
	for _, dir := range []string{h.keysDir(), h.stateDir()} {
		if err := os.MkdirAll(dir, 0o700); err != nil {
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
)

// OpenSequence opens the sequence of key. If another process has it, it calls
// waiting and waits.
func (h Home) OpenSequence(ctx context.Context, key keys.Public, waiting func()) (*Sequence, error) {
	base := filepath.Join(h.stateDir(), key.String())
	lock, err := flock.Acquire(ctx, base+".lock", waiting)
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

// IsPrivate reports whether the last tree published here under the key was private.
func (s *Sequence) IsPrivate() bool {
	_, err := os.Lstat(s.path + privateSuffix)
	return !errors.Is(err, fs.ErrNotExist)
}

// SetPrivate durably records what IsPrivate is to report.
func (s *Sequence) SetPrivate(private bool) error {
	switch {
	case private == s.IsPrivate():
		return nil
	case private:
		return replaceFile(s.path+privateSuffix, nil)
	}
	return os.Remove(s.path + privateSuffix)
}

// Close lets the next process open the sequence.
func (s *Sequence) Close() { s.lock.Release() }

// replaceFile leaves the old contents or the new, whenever the power fails. The
// caller must be the only writer of path.
func replaceFile(path string, data []byte) error {
	file, err := os.OpenFile(path+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	defer file.Close()
	if _, err := file.Write(data); err != nil {
		return err
	}
	if err := file.Sync(); err != nil {
		return err
	}
	if err := os.Rename(file.Name(), path); err != nil {
		return err
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer dir.Close()
	return dir.Sync()
}
