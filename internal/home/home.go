// Package home knows where a user's keys, configuration, store and cache are
// kept, and reads the settings.
package home

import (
	"errors"
	"os"
	"path/filepath"
)

// A Home is one folder, or the XDG folders. Its paths are absolute. Each part
// is made when it is first written, so a reader needs no writable home.
type Home struct {
	config, data, cache string
}

// At returns the home that is the one folder dir.
func At(dir string) (Home, error) {
	dir, err := filepath.Abs(dir)
	return Home{config: dir, data: dir, cache: filepath.Join(dir, "cache")}, err
}

// XDG returns the home that is spread over the user's XDG folders.
func XDG() (Home, error) {
	h := Home{
		config: xdgDir("XDG_CONFIG_HOME", ".config"),
		data:   xdgDir("XDG_DATA_HOME", ".local/share"),
		cache:  xdgDir("XDG_CACHE_HOME", ".cache"),
	}
	if !filepath.IsAbs(h.config) || !filepath.IsAbs(h.data) || !filepath.IsAbs(h.cache) {
		return Home{}, errors.New("there is no place for keys and data, as $HOME names no folder: give --home DIR or set CFS_HOME")
	}
	return h, nil
}

func xdgDir(variable, usual string) string {
	dir := os.Getenv(variable)
	if !filepath.IsAbs(dir) {
		dir = filepath.Join(userDir(), usual)
	}
	return filepath.Join(dir, "cfs")
}

// ConfigFile holds the settings.
func (h Home) ConfigFile() string { return filepath.Join(h.config, "config") }

// StoreDir holds the home's share of a ring.
func (h Home) StoreDir() string { return filepath.Join(h.data, "store") }

// CacheDir holds blocks read from other machines.
func (h Home) CacheDir() string { return h.cache }

// PinDir holds what is kept for use with no ring.
func (h Home) PinDir() string { return filepath.Join(h.data, "pins") }

// RunDir holds the socket and the lock by which processes share the store.
func (h Home) RunDir() string { return filepath.Join(h.data, "run") }

func (h Home) keysDir() string { return filepath.Join(h.data, "keys") }
func (h Home) logFile() string { return filepath.Join(h.data, "mount.log") }

// Paths lists the folders that must never be published, whether they lie within
// a tree or are its top.
func (h Home) Paths() []string {
	return []string{h.config, h.data, h.cache, h.StoreDir(), h.RunDir(), h.keysDir(), h.State().PublisherDir(), h.PinDir()}
}

const maxLogSize = 1 << 20

// OpenLog opens the log of background mounts for appending. One that has grown
// long is first set aside.
func (h Home) OpenLog() (*os.File, error) {
	if err := os.MkdirAll(h.data, 0o700); err != nil {
		return nil, err
	}
	if info, err := os.Stat(h.logFile()); err == nil && info.Size() > maxLogSize {
		_ = os.Rename(h.logFile(), h.logFile()+".old") // A long log is better than none.
	}
	return os.OpenFile(h.logFile(), os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
}
