package keys

import (
	"crypto/hkdf"
	"crypto/sha256"
	"errors"
	"strings"
)

// The text of a read key is the prefix, then the public key, the secret and a
// checksum in base32.
const (
	readPrefix       = wordFamily + "r1"
	readChecksumSize = 6
)

// A Read is what it takes to read a private tree: its public key and a secret.
// The zero value stands for a tree that is not private.
type Read struct {
	public Public
	secret secret
}

// ReadFromSeed returns the read key of the tree named public, with the given secret.
func ReadFromSeed(public Public, seed [32]byte) Read { return Read{public, newSecret(seed)} }

// IsRead reports whether text is meant as a read key, with a typo or without.
func IsRead(text string) bool {
	return strings.HasPrefix(strings.ToLower(strings.TrimSpace(text)), readPrefix)
}

// ParseRead reads the word that [Read.Reveal] writes, in either case. It ignores
// surrounding blanks.
func ParseRead(text string) (Read, error) {
	word := strings.ToLower(strings.TrimSpace(text))
	if raw, err := lowerBase32.DecodeString(strings.TrimPrefix(word, readPrefix)); err == nil && len(raw) > 64 {
		if r := ReadFromSeed(Public{[32]byte(raw)}, [32]byte(raw[32:])); r.Reveal() == word {
			return r, nil
		}
	}
	return Read{}, errors.New("the read key is cut short or has a typo (its checksum does not match); copy it again")
}

// LoadRead reads a file that holds a read key, or a public key as for
// [LoadPublic]. In the second case the read key is zero.
func LoadRead(path string) (public Public, read Read, err error) {
	public, err = load("key", path, func(text string) (Public, error) {
		if !IsRead(text) {
			return ParsePublic(text)
		}
		read, err = ParseRead(text)
		return read.public, err
	})
	return public, read, err
}

// IsZero reports whether r is no key at all.
func (r Read) IsZero() bool { return r.secret.isZero() }

// Public returns the name of the tree.
func (r Read) Public() Public { return r.public }

// Derive returns a key for one purpose, which tells nothing about r or about the
// keys for other purposes.
func (r Read) Derive(purpose string) [32]byte {
	key, err := hkdf.Key(sha256.New, r.secret.bytes(), r.public.key[:], "cfs read key 1\x00"+purpose, 32)
	if err != nil {
		panic(err) // only for a length that HKDF cannot give
	}
	return [32]byte(key)
}

// Reveal returns the key as one word, with which anyone can read the tree.
func (r Read) Reveal() string {
	raw := append(r.public.key[:], r.secret.bytes()...)
	checksum := Sum(append([]byte(readPrefix), raw...))
	return readPrefix + lowerBase32.EncodeToString(append(raw, checksum[:readChecksumSize]...))
}

// String identifies the key without revealing it.
func (r Read) String() string { return "read key of " + r.public.String() }
