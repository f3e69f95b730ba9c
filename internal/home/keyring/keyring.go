// Package keyring keeps a home's keys under local names, and signs with them,
// whether they are in a file, under a passphrase, in an SSH agent or delegated.
package keyring

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/keys"
)

var (
	// A name has no "/" or "@", which follow it in a location.
	nameForm = regexp.MustCompile(`^[A-Za-z0-9_-][A-Za-z0-9._-]{0,69}$`)
	ownForm  = regexp.MustCompile(`-[0-9a-f]{24}$`)
)

// An Entry is a key and where it was found.
type Entry struct {
	keys.Stored
	Name string // in the home, or empty
	File string // empty for a key that was given as a word
}

// IsDirectorys reports whether e is the key that a published directory was given.
func (e Entry) IsDirectorys() bool { return ownForm.MatchString(e.Name) }

func isKeyWord(text string) bool {
	return keys.IsRead(text) || strings.HasPrefix(strings.ToLower(text), "cfs1") || strings.HasPrefix(text, "ssh-ed25519 ")
}

// CheckName says why a new key cannot have this name, if it cannot.
func CheckName(h home.Home, name string) error {
	if !nameForm.MatchString(name) || name[0] == '-' || isKeyWord(name) {
		return errors.New("a key's name is up to 70 letters, digits, dots, dashes and underscores, and starts with no dot, dash, cfs1 or cfsr1")
	}
	if exists(filepath.Join(h.KeysDir(), name)) {
		return fmt.Errorf("there is a key named %s already; choose another name", name)
	}
	return nil
}

// Add stores key under a name that is not yet taken.
func Add(h home.Home, name string, key keys.Stored) (Entry, error) {
	if err := CheckName(h, name); err != nil {
		return Entry{}, err
	}
	e := Entry{key, name, filepath.Join(h.KeysDir(), name)}
	return e, key.Save(e.File)
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

func named(h home.Home, name string) (e Entry, err error) {
	e = Entry{Name: name, File: filepath.Join(h.KeysDir(), name)}
	e.Stored, err = keys.LoadStored(e.File)
	return e, err
}

// List returns the home's keys in order of name. With an error it still returns
// those that can be read.
func List(h home.Home) (entries []Entry, err error) {
	files, err := os.ReadDir(h.KeysDir())
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	for _, file := range files {
		if !nameForm.MatchString(file.Name()) {
			continue
		}
		if e, loadErr := named(h, file.Name()); loadErr != nil {
			err = errors.Join(err, loadErr)
		} else {
			entries = append(entries, e)
		}
	}
	return entries, err
}

// Lookup returns the key that spec is, names, or is the file or the published
// directory of. If nothing is so called, the error matches [fs.ErrNotExist].
func Lookup(h home.Home, spec string) (e Entry, err error) {
	if nameForm.MatchString(spec) && exists(filepath.Join(h.KeysDir(), spec)) {
		e, err = named(h, spec)
		if other, otherErr := keys.LoadStored(spec); err == nil && otherErr == nil && other.Public != e.Public {
			return Entry{}, fmt.Errorf("%[1]s is both a key's name and another key's file; give ./%[1]s or %s", spec, e.File)
		}
		return e, err
	}
	// A short word is more likely a file's name than a key that was cut.
	if isKeyWord(spec) && len(spec) > 40 && !exists(spec) {
		e.Stored, err = keys.ParseStored(spec)
		return e, err
	}
	if info, err := os.Stat(spec); err == nil && info.IsDir() {
		return ofDirectory(h, spec)
	}
	e.File = spec
	e.Stored, err = keys.LoadStored(spec)
	if errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("%w; cfs key list shows the keys that have names", err)
	}
	return e, err
}

func ofDirectory(h home.Home, dir string) (Entry, error) {
	path, err := filepath.Abs(dir)
	if err == nil {
		path, err = filepath.EvalSymlinks(path)
	}
	if err != nil {
		return Entry{}, err
	}
	if !exists(h.KeyFile(path)) {
		return Entry{}, fmt.Errorf("%s is a directory, and has no key of its own in this home", dir)
	}
	return named(h, filepath.Base(h.KeyFile(path)))
}

// Resolve returns the tree that a local name stands for, and its read key if
// that can be had without a passphrase.
func Resolve(h home.Home, localName string) (keys.Public, keys.Read, bool) {
	if !nameForm.MatchString(localName) {
		return keys.Public{}, keys.Read{}, false
	}
	e, err := named(h, localName)
	if e.Kind == keys.KindPrivate {
		e.Read, err = e.Private.Signer().ReadKey()
	}
	return e.Public, e.Read, err == nil
}
