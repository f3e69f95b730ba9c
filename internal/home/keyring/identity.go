package keyring

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/cooperative-fs/cfs/internal/history/writer"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/keys"
)

// An Identity signs the roots of one file system. It is safe for concurrent use.
type Identity struct {
	writer.Key
	file    string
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
		_, _, err = keys.LoadOrCreatePrivate(spec)
		if err == nil {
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
			return e.identity(signer, release), nil
		}
		if holder.Kind != keys.KindLocked {
			return nil, fmt.Errorf("a public key cannot sign, and the private key of %v %w (%w); give its file with --key, or add it with cfs key import or ssh-add", public, errAbsent, err)
		}
	}
	key, err := holder.Unlocked(ctx)
	if err != nil {
		return nil, err
	}
	return e.identity(key.Signer(), nil), nil
}

func (e Entry) isPrivate() bool { return e.Kind == keys.KindPrivate || e.Kind == keys.KindLocked }

func (e Entry) identity(signer keys.Signer, release func()) *Identity {
	key := writer.Key{Name: e.Public, Signer: signer}
	if e.Kind == keys.KindDelegation {
		key.Mandate = keys.Mandate{Delegation: e.Delegation, Read: e.Read}
	}
	return &Identity{key, e.File, release}
}

// File returns the file that the identity came from, if any.
func (id *Identity) File() string { return id.file }

// Close hangs up on the agent.
func (id *Identity) Close() {
	if id.release != nil {
		id.release()
	}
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
