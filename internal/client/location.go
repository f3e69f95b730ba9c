package client

import (
	"errors"
	"os"
	"path"
	"regexp"
	"strings"

	"github.com/cooperative-fs/cfs/keys"
)

// A Location is a path in a published tree.
type Location struct {
	Key keys.Public
	// Path is as package io/fs has it: "." for the top.
	Path string
}

// sshKey matches an OpenSSH public key to the end of its base64, which may hold
// slashes.
var sshKey = regexp.MustCompile(`^\s*ssh-ed25519\s+[A-Za-z0-9+/]{68}`)

// ParseKey reads a public key, or the name of a file that holds one.
func ParseKey(text string) (keys.Public, error) {
	if key, err := keys.ParsePublic(text); err == nil {
		return key, nil
	}
	at, err := ParseLocation(text)
	if err == nil && at.Path != "." {
		err = errors.New("give the public key alone, with no path after it")
	}
	return at.Key, err
}

// ParseLocation reads PUBKEY[/PATH], where PUBKEY is as for [ParseKey]. After an
// "ssh-ed25519" key, the path starts at the first slash beyond the base64.
func ParseLocation(text string) (Location, error) {
	end := nextSlash(text, len(sshKey.FindString(text)))
	key, err := keys.ParsePublic(text[:end])
	if err == nil {
		return locate(key, text[end:])
	}
	for ; ; end = nextSlash(text, end+1) {
		if info, statErr := os.Stat(text[:end]); statErr == nil && !info.IsDir() {
			key, err := keys.LoadPublic(text[:end])
			if err != nil {
				return Location{}, err
			}
			return locate(key, text[end:])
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

// nextSlash returns the index of the first slash at or after from, or else the
// length of text.
func nextSlash(text string, from int) int {
	if i := strings.IndexByte(text[from:], '/'); i >= 0 {
		return from + i
	}
	return len(text)
}

func locate(key keys.Public, rest string) (Location, error) {
	name := path.Clean("./" + rest)
	if name == ".." || strings.HasPrefix(name, "../") {
		return Location{}, errors.New("the path " + name + " leads out of the tree")
	}
	return Location{key, name}, nil
}
