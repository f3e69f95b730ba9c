package keys

import (
	"bytes"
	"crypto/rand"
	"strings"
	"unique"
)

// A secret is bytes kept behind a pointer that package fmt never follows. A
// Format method would not be enough, as fmt cannot call it on a key held in an
// unexported field. Interning lets secrets be compared with == all the same.
type secret struct{ handle unique.Handle[string] }

func newSecret(seed [32]byte) secret { return secret{unique.Make(string(seed[:]))} }

func secretText(text string) secret { return secret{unique.Make(text)} }

func (s secret) isZero() bool { return s == secret{} }

// bytes returns a copy of the secret, or nil for the zero value.
func (s secret) bytes() []byte {
	if s.isZero() {
		return nil
	}
	return []byte(s.handle.Value())
}

func randomSeed() (seed [32]byte) {
	rand.Read(seed[:]) // Documented never to fail.
	return seed
}

func isReadText(text string) bool {
	_, err := ParseRead(text)
	return err == nil
}

// storeIdentity starts the file in which a store keeps its node's key.
const storeIdentity = "cfs store \x01"

// IsSecret reports whether a file that starts with head is an OpenSSH private
// key, a ring key, a write grant, a delegation or a read key, in any encoding
// that this package reads, or is the identity of a node's store.
func IsSecret(head []byte) bool {
	if bytes.HasPrefix(head, []byte(storeIdentity)) {
		return true
	}
	const enough = 512 // for either first line in UTF-16, after some blank ones
	text := strings.TrimSpace(decodeText(head[:min(len(head), enough)]))
	return strings.HasPrefix(text, privateHeader) || isRingText(text) || isReadText(text) || isMandateText(text)
}
