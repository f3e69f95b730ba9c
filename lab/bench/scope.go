package main

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
)

// A scope owns a folder and whatever is started in it, for one row or one run.
type scope struct {
	dir    string
	undo   []func() error
	probes []probe
}

// A probe reads the peak memory of processes that still run.
type probe func() ([]gauge, error)

// within calls work with a new scope under parent, and then ends all that work
// started, newest first.
func within(parent string, work func(*scope) error) (err error) {
	dir, err := os.MkdirTemp(parent, "")
	if err != nil {
		return err
	}
	s := &scope{dir: dir}
	defer func() {
		var failed error
		for _, undo := range slices.Backward(s.undo) {
			failed = errors.Join(failed, undo())
		}
		if failed == nil { // Otherwise the folder may still hold a mount.
			failed = os.RemoveAll(dir)
		}
		err = errors.Join(err, failed)
	}()
	return work(s)
}

func (s *scope) atEnd(undo func() error) { s.undo = append(s.undo, undo) }

func (s *scope) path(name string) string { return filepath.Join(s.dir, name) }

// note adds a gauge that has already been read.
func (s *scope) note(g gauge) {
	s.probes = append(s.probes, func() ([]gauge, error) { return []gauge{g}, nil })
}

func (s *scope) peaks() ([]gauge, error) {
	var all []gauge
	for _, read := range s.probes {
		peaks, err := read()
		if err != nil {
			return nil, err
		}
		all = append(all, peaks...)
	}
	return all, nil
}
