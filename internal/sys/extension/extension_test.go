package extension

import (
	"bytes"
	"testing"
)

func TestFieldsAreKeptInAscendingOrder(t *testing.T) {
	const bare = "CFS\x01\x00rest"
	root := Set(Set([]byte(bare), 6, []byte("six")), 2, []byte("two"))
	if want := "CFS\x01\x0a\x02\x03two\x06\x03sixrest"; string(root) != want {
		t.Errorf("got %q, want %q", root, want)
	}
	if got := Set(Set(root, 2, nil), 6, nil); string(got) != bare {
		t.Errorf("with both removed: %q", got)
	}
}

func FuzzSet(f *testing.F) {
	f.Add([]byte("CFS\x01\x05\x04\x03abcrest"), []byte("value"))
	f.Fuzz(func(t *testing.T, root, value []byte) {
		_, _, isRoot := split(root)
		changed := Set(root, Lineage, value)
		if isRoot && !bytes.Equal(Get(changed, Lineage), value) || !bytes.Equal(Get(changed, 4), Get(root, 4)) {
			t.Errorf("%q became %q", root, changed)
		}
	})
}
