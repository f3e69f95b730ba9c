package lineage

import (
	"reflect"
	"testing"
)

func TestACarriedOverLineageIsNotTheRootsOwn(t *testing.T) {
	want := Lineage{Seq: 7, Ring: [8]byte{1}, Since: 3, Older: [32]byte{2}, Recent: []ID{{4}, {5}}}
	root := want.Into([]byte("CFS\x01\x00rest"))
	for seq, wantOwn := range map[uint64]bool{7: true, 8: false} {
		if got, own := Of(root, seq); own != wantOwn || !reflect.DeepEqual(got, want) {
			t.Errorf("at %d: %+v, %v", seq, got, own)
		}
	}
}

func FuzzOf(f *testing.F) {
	f.Add(Lineage{Seq: 1, Recent: []ID{{1}}}.Into([]byte("CFS\x01\x00")))
	f.Fuzz(func(t *testing.T, root []byte) {
		l, _ := Of(root, 1)
		if again, _ := Of(l.Into(root), 1); !reflect.DeepEqual(again, l) {
			t.Errorf("%+v became %+v", l, again)
		}
	})
}
