package writer

import (
	"slices"
	"testing"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

func TestNearlyNothing(t *testing.T) {
	if !isNearlyNothing(merkle.Totals{Files: 1, Bytes: 12}, merkle.Totals{Files: 4, Bytes: 8 << 20}) {
		t.Error("a marker file passes for a few large ones")
	}
	full := merkle.Totals{Files: 50, Bytes: 1 << 20}
	for tree, want := range map[merkle.Totals]bool{
		{}: true, {Files: 2, Bytes: 100}: true, {Files: 50}: true,
		{Files: 1, Bytes: 1 << 19}: false, {Files: 40, Bytes: 100}: false,
	} {
		if isNearlyNothing(tree, full) != want {
			t.Errorf("%+v: got %v", tree, !want)
		}
	}
}

func FuzzParseReceipt(f *testing.F) {
	f.Add(receipt{[]keys.Hash{{1}}, dhash.Sign(keys.PrivateFromSeed([32]byte{}), 1, []byte("CFS"))}.marshal())
	f.Fuzz(func(t *testing.T, data []byte) {
		if r, ok := parseReceipt(data); ok && !slices.Equal(r.marshal(), data) {
			t.Errorf("%x was read as %+v", data, r)
		}
	})
}
