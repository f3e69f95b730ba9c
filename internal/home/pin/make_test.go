package pin

import (
	"errors"
	"testing"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// The caller of Renew has listed the pins some time before.
func TestRenewReplacesOnlyAnOlderPinThatIsStillThere(t *testing.T) {
	dir, target := t.TempDir(), Target{Key: keys.PrivateFromSeed([32]byte{1}).Public(), Path: "."}
	w, err := newPackWriter(dir)
	if err != nil {
		t.Fatal(err)
	}
	defer w.close()
	if err := w.finish(target.file(dir), &Info{Target: target, Sequence: 5}); err != nil {
		t.Fatal(err)
	}
	begun := errors.New("a new pack was begun")
	renew := func(sequence uint64) error {
		return Renew(t.Context(), dir, target, sequence, nil, func(merkle.Source) (merkle.Root, error) { return merkle.Root{}, begun })
	}

	if err := renew(6); !errors.Is(err, begun) {
		t.Errorf("with a newer root: %v", err)
	}
	if err := renew(4); err != nil {
		t.Errorf("with an older root: %v", err)
	}
	if err := Remove(t.Context(), dir, target); err != nil {
		t.Fatal(err)
	}
	if err := renew(6); err != nil {
		t.Errorf("after unpinning: %v", err)
	}
}
