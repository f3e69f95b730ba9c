package writer

import (
	"errors"
	"fmt"
	"math"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/keys"
)

// ErrReplaced means that the master key has since delegated to another key.
var ErrReplaced = errors.New("this signing key has been replaced")

// A Key signs the roots of one tree. It is safe for concurrent use.
type Key struct {
	// Name is the public key that readers know the tree by.
	Name keys.Public
	// Signer has the private half of Name, or of the key that Mandate delegates to.
	Signer  keys.Signer
	Mandate keys.Mandate
}

// Next returns the lowest sequence number above after that k may sign.
func (k Key) Next(after uint64) (uint64, error) {
	d := k.Mandate.Delegation
	switch {
	case !d.IsZero() && keys.Generation(after) > d.Generation:
		return 0, fmt.Errorf("%w: its delegation is of generation %d, and %v is at generation %d; use the newer delegation",
			ErrReplaced, d.Generation, k.Name, keys.Generation(after))
	case after == math.MaxUint64, !d.IsZero() && keys.Generation(after+1) > d.Generation:
		return 0, fmt.Errorf("generation %d has no sequence number left; make a later one with cfs key delegate", keys.Generation(after))
	}
	return max(after, d.Floor()) + 1, nil
}

// Sign signs value under a number that [Key.Next] gave.
func (k Key) Sign(seq uint64, value []byte) (dhash.Signed, error) {
	return dhash.Signed{Key: k.Name, Seq: seq, Value: value, Delegation: k.Mandate.Delegation}.SignedBy(k.Signer)
}

// ReadKey returns the file system's read key, which never changes.
func (k Key) ReadKey() (keys.Read, error) {
	if !k.Mandate.IsZero() {
		return k.Mandate.Read, nil
	}
	return k.Signer.ReadKey()
}
