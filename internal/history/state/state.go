// Package state keeps what publishers and readers remember of trees between runs: the
// numbers and roots that they must never go back from. Any number of processes can
// share a folder, and it can be written while its disk is full.
package state

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/cooperative-fs/cfs/keys"
)

// A Dir is the path of a folder of state. A home's data folder is one.
type Dir string

// PublisherDir holds each [Sequence] and [Dir.StateFile].
func (d Dir) PublisherDir() string { return filepath.Join(string(d), "state") }

// PrepareToPublish makes [Dir.PublisherDir].
func (d Dir) PrepareToPublish() error {
	return d.WithReserve(func() error { return os.MkdirAll(d.PublisherDir(), 0o700) })
}

// StateFile holds what the last publish of dir learned about its files.
func (d Dir) StateFile(dir string) string {
	return filepath.Join(d.PublisherDir(), Label(dir)+".files")
}

// Label is a file name that a person can tell belongs to dir, and that no other
// directory has. Keys are found by it, so it must never change.
func Label(dir string) string {
	name := strings.Map(func(r rune) rune {
		if 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9' || r == '-' {
			return r
		}
		return '_'
	}, filepath.Base(dir))
	return fmt.Sprintf("%.40s-%.24s", name, keys.Sum([]byte(dir)).String())
}
