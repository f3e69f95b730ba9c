package mount

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/cooperative-fs/cfs/internal/sys/trace"
)

// A recording is the file of --record. The mount writes each access before it answers
// it, so the file is whole as soon as a program has ended.
type recording struct {
	file *os.File
	err  error // of the first write that failed
}

func newRecording(path string) (*recording, error) {
	if !replaceable(path) {
		return nil, fmt.Errorf("--record: %s exists and is not a profile; name another file", path)
	}
	// It has the names of files, which in a private tree are secret.
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return nil, fmt.Errorf("--record: %w", err)
	}
	return &recording{file: file}, nil
}

// replaceable reports whether writing to path loses nothing but an earlier recording.
func replaceable(path string) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() || info.Size() == 0 {
		return true
	}
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	header := trace.Trace{}.Encode()
	start := make([]byte, len(header))
	_, err = io.ReadFull(file, start)
	return err == nil && bytes.Equal(start, header)
}

func (r *recording) Write(p []byte) (int, error) {
	n, err := r.file.Write(p)
	r.err = cmp.Or(r.err, err)
	return n, err
}

// close is for when the mount has ended. Complete says whether it recorded every access.
func (r *recording) close(complete bool) error {
	err := cmp.Or(r.err, r.file.Close())
	if err == nil && !complete {
		err = errors.New("the run touched more than a profile can hold; the file has its start, and can be published")
	}
	if err != nil {
		return fmt.Errorf("--record: %w", err)
	}
	return nil
}
