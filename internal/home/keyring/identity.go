package keyring

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"slices"
	"strings"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/keys"
)

// ErrReplaced means that the master key has since delegated to another key.
var ErrReplaced = errors.New("this signing key has been replaced")

// An Identity signs the roots of one file system. It is safe for concurrent use.
type Identity struct {
	entry   Entry
	signer  keys.Signer
	release func() // nil unless an agent signs
}

// Open returns the identity for a value of --key: a name in the home, a file,
// which is made if it is missing, or "" for the key of the directory whose real
// path is dir.
func Open(ctx context.Context, h home.Home, spec, dir string) (*Identity, error) {
	if spec == "" {
		spec = h.KeyFile(dir)
	}
	e, err := Lookup(h, spec)
	if errors.Is(err, fs.ErrNotExist) && !strings.HasSuffix(spec, ".pub") {
		if _, _, err = keys.LoadOrCreatePrivate(spec); err == nil {
			e, err = Lookup(h, spec)
		}
	}
	if err != nil {
		return nil, err
	}
	return e.Open(ctx, h)
}

// Find returns an identity for the tree called name: the home's latest
// delegation whose signing key is at hand, or else the key itself.
func Find(ctx context.Context, h home.Home, name keys.Public) (*Identity, error) {
	entries, _ := List(h) // A damaged key of another tree must not matter.
	slices.SortStableFunc(entries, func(a, b Entry) int {
		return cmp.Compare(b.Delegation.Generation, a.Delegation.Generation)
	})
	for _, e := range entries {
		if e.Public == name && e.Kind == keys.KindDelegation {
			if id, err := e.Open(ctx, h); !errors.Is(err, errAbsent) {
				return id, err
			}
		}
	}
	return Entry{Stored: name.Stored()}.Open(ctx, h)
}

var errAbsent = errors.New("is neither in this home nor in ssh-agent")

// Open finds the private key that signs for e. It asks for a passphrase only if
// the agent does not have the key.
func (e Entry) Open(ctx context.Context, h home.Home) (*Identity, error) {
	holder, public := e, cmp.Or(e.Delegation.Signer, e.Public)
	if !e.isPrivate() {
		entries, _ := List(h) // As in Find.
		for _, other := range entries {
			if other.Public == public && other.isPrivate() && holder.Kind != keys.KindPrivate {
				holder = other
			}
		}
	}
	e.File = cmp.Or(e.File, holder.File)
	if holder.Kind != keys.KindPrivate {
		signer, release, err := agentSigner(ctx, public)
		if err == nil {
			return &Identity{e, signer, release}, nil
		}
		if holder.Kind != keys.KindLocked {
			return nil, fmt.Errorf("a public key cannot sign, and the private key of %v %w (%w); give its file with --key, or add it with cfs key import or ssh-add", public, errAbsent, err)
		}
	}
	key, err := holder.Unlocked(ctx)
	if err != nil {
		return nil, err
	}
	return &Identity{entry: e, signer: key.Signer()}, nil
}

func (e Entry) isPrivate() bool { return e.Kind == keys.KindPrivate || e.Kind == keys.KindLocked }

// Name returns the public key that readers know the file system by.
func (id *Identity) Name() keys.Public { return id.entry.Public }

// File returns the file that the identity came from, if any.
func (id *Identity) File() string { return id.entry.File }

// Close hangs up on the agent.
func (id *Identity) Close() {
	if id.release != nil {
		id.release()
	}
}

// Next returns the lowest sequence number above after that id may sign.
func (id *Identity) Next(after uint64) (uint64, error) {
	d := id.entry.Delegation
	switch {
	case !d.IsZero() && keys.Generation(after) > d.Generation:
		return 0, fmt.Errorf("%w: its delegation is of generation %d, and %v is at generation %d; use the newer delegation",
			ErrReplaced, d.Generation, id.Name(), keys.Generation(after))
	case after == math.MaxUint64, !d.IsZero() && keys.Generation(after+1) > d.Generation:
		return 0, fmt.Errorf("generation %d has no sequence number left; make a later one with cfs key delegate", keys.Generation(after))
	}
	return max(after, d.Floor()) + 1, nil
}

// Sign signs value under a number that [Identity.Next] gave.
func (id *Identity) Sign(seq uint64, value []byte) (dhash.Signed, error) {
	return dhash.Signed{Key: id.Name(), Seq: seq, Value: value, Delegation: id.entry.Delegation}.SignedBy(id.signer)
}

// ReadKey returns the file system's read key, which never changes.
func (id *Identity) ReadKey() (keys.Read, error) {
	if id.entry.Kind == keys.KindDelegation {
		return id.entry.Read, nil
	}
	return id.signer.ReadKey()
}

// ReadKey returns the read key that e holds, or else derives it.
func (e Entry) ReadKey(ctx context.Context, h home.Home) (keys.Read, error) {
	if !e.Read.IsZero() {
		return e.Read, nil
	}
	id, err := e.Open(ctx, h)
	if err != nil {
		return keys.Read{}, err
	}
	defer id.Close()
	return id.ReadKey()
}
