package client

import (
	"errors"
	"os"
	"path"
	"regexp"
	"strings"

	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/internal/home/keyring"
	"github.com/cooperative-fs/cfs/keys"
)

// A Name is a published tree, or one version of it.
type Name struct {
	Key  keys.Public
	Read keys.Read // zero unless it was given
	// Selector is a version's number or a tag. Empty means the newest.
	Selector string
}

// Reveal returns text that [ParseName] reads without any file. It holds the read key.
func (n Name) Reveal() string {
	text := n.Key.String()
	if !n.Read.IsZero() {
		text = n.Read.Reveal()
	}
	return strings.TrimSuffix(text+"@"+n.Selector, "@")
}

// A Location is a path in a published tree.
type Location struct {
	Name
	// Path is as package io/fs has it: "." for the top.
	Path string
}

// sshKey matches an OpenSSH public key to the end of its base64, which may hold
// slashes.
var sshKey = regexp.MustCompile(`^\s*ssh-ed25519\s+[A-Za-z0-9+/]{68}`)

// ParseName reads KEY[@SELECTOR]. KEY is a public key, a read key, a local name in
// h, or a file that holds a key. An "ssh-ed25519" line takes no selector, since
// its comment may hold an @.
func ParseName(h home.Home, text string) (Name, error) {
	if key, err := keys.ParsePublic(text); err == nil {
		return Name{Key: key}, nil
	}
	at, err := ParseLocation(h, text)
	if err == nil && at.Path != "." {
		err = errors.New("give the public key alone, with no path after it")
	}
	return at.Name, err
}

// ParseLocation reads NAME[/PATH], where NAME is as for [ParseName]. After an
// "ssh-ed25519" key, the path starts at the first slash beyond the base64.
func ParseLocation(h home.Home, text string) (Location, error) {
	end := nextSlash(text, len(sshKey.FindString(text)))
	name, err := parseWord(h, text[:end])
	if err == nil {
		return locate(name, text[end:])
	}
	for ; ; end = nextSlash(text, end+1) {
		file, selector := text[:end], ""
		if !isFile(file) {
			file, selector = cutSelector(file)
		}
		if isFile(file) {
			key, read, err := keys.LoadRead(file)
			if err != nil {
				return Location{}, err
			}
			return locate(Name{key, read, selector}, text[end:])
		}
		if end == len(text) {
			break
		}
	}
	if strings.HasSuffix(text, ".pub") || strings.Contains(text, ".pub/") {
		_, err = keys.LoadPublic(text[:strings.LastIndex(text, ".pub")+len(".pub")])
	}
	if err == nil {
		err = errors.New("the public key file is not a plain file")
	}
	return Location{}, err
}

func isFile(path string) bool {
	info, err := os.Stat(path)
	return err == nil && !info.IsDir()
}

func parseWord(h home.Home, text string) (name Name, err error) {
	if !sshKey.MatchString(text) {
		text, name.Selector = cutSelector(strings.TrimSpace(text))
	}
	if keys.IsRead(text) {
		name.Read, err = keys.ParseRead(text)
		name.Key = name.Read.Public()
	} else {
		name.Key, err = keys.ParsePublic(text)
		if err != nil {
			if key, read, ok := keyring.Resolve(h, text); ok {
				return Name{key, read, name.Selector}, nil
			}
		}
	}
	return name, err
}

// cutSelector leaves an @ with nothing after it, so that an unset variable in a
// script does not mean the newest version.
func cutSelector(text string) (rest, selector string) {
	if at := strings.LastIndexByte(text, '@'); at > strings.LastIndexByte(text, '/') && at < len(text)-1 {
		return text[:at], text[at+1:]
	}
	return text, ""
}

// nextSlash returns the index of the first slash at or after from, or else the
// length of text.
func nextSlash(text string, from int) int {
	if i := strings.IndexByte(text[from:], '/'); i >= 0 {
		return from + i
	}
	return len(text)
}

func locate(tree Name, rest string) (Location, error) {
	name := path.Clean("./" + rest)
	if name == ".." || strings.HasPrefix(name, "../") {
		return Location{}, errors.New("the path " + name + " leads out of the tree")
	}
	return Location{tree, name}, nil
}
