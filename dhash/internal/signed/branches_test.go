package signed

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/internal/sys/lineage"
	"github.com/cooperative-fs/cfs/keys"
)

var owner = keys.PrivateFromSeed([32]byte{7})

func root(name string, seq uint64, ancestors ...Block) Block {
	l := lineage.Lineage{Seq: seq}
	for _, a := range ancestors {
		l.Recent = append(l.Recent, lineage.IDOf(a.Marshal()))
	}
	return New(owner, seq, l.Into([]byte("CFS\x01\x00"+name)))
}

func same(a, b Branches) bool { return bytes.Equal(a.Marshal(), b.Marshal()) }

func TestOnlyADescendantReplacesARoot(t *testing.T) {
	base := root("base", 1)
	left, right := root("left", 2, base), root("right", 3, base)
	joined := root("joined", 4, right, left, base)
	revoking := root("next generation", 1<<48+1)
	for i, c := range []struct{ given, want Branches }{
		{Branches{base, left}, Branches{left}},
		{Branches{base, left, right}, Branches{right, left}},
		{Branches{base, left, right, joined}, Branches{joined}},
		{Branches{left, revoking}, Branches{revoking}},
		{Branches{New(owner, 1, []byte("a")), New(owner, 2, []byte("b"))}, Branches{New(owner, 2, []byte("b"))}},
	} {
		for range 2 {
			if got := (Branches{}).Merge(c.given...); !same(got, c.want) {
				t.Errorf("case %d: %d branches, the first %q", i, len(got), got[0].Value)
			}
			slices.Reverse(c.given)
		}
	}
}

func TestAWriterMustBeNewestAndErasesNoOtherBranch(t *testing.T) {
	held := Branches{root("ring", 2)}
	if _, err := held.Write(root("rival", 2)); !errors.Is(err, fault.ErrConflict) {
		t.Errorf("a write with the same number: %v", err)
	}
	stranger := root("stranger", 3)
	forked, err := held.Write(stranger)
	if err != nil || !same(forked, Branches{stranger, held[0]}) {
		t.Fatalf("%d branches, %v", len(forked), err)
	}
	for seq := range uint64(2 * maxBranches) {
		forked, err = forked.Write(New(owner, 4+seq, []byte("CFS\x01\x00release 1")))
	}
	if err != nil || len(forked) != maxBranches || !same(forked[maxBranches-2:], Branches{stranger, held[0]}) {
		t.Errorf("after many roots of release 1: %d branches, %v", len(forked), err)
	}
}

func TestTheNewestBranchesAreKeptWhenThereAreTooMany(t *testing.T) {
	var held Branches
	for seq := range uint64(maxBranches + 3) {
		held = held.Merge(root(fmt.Sprint(seq), seq))
	}
	if len(held) != maxBranches || held[0].Seq != maxBranches+2 {
		t.Errorf("%d branches, the newest %d", len(held), held[0].Seq)
	}
}

func FuzzParseBranches(f *testing.F) {
	f.Add(Branches{root("a", 2), root("b", 1)}.Marshal())
	f.Fuzz(func(t *testing.T, data []byte) {
		if held, err := ParseBranches(data); err == nil && !bytes.Equal(held.Marshal(), data) {
			t.Errorf("%x was read as %x", data, held.Marshal())
		}
	})
}
