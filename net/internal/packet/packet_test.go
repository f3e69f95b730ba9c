package packet

import (
	"bytes"
	"encoding/hex"
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

const noPieces = " 0000000000000000 0000000000000000 0000000000000000"

var golden = []struct {
	hex    string
	packet Packet
}{
	{"01 81 0102030405060708 00000000000000aa 00 01 6869", Packet{Kind: Request, Flags: Last, Token: 0xaa, Count: 1, Payload: []byte("hi")}},
	{"01 02 0102030405060708 00000000000000aa 0000000000000005" + noPieces, Packet{Kind: Poll, Token: 0xaa, Have: Set{5}}},
	{"01 c3 0102030405060708 0002 02 03 6869", Packet{Kind: Reply, Flags: Last | Resent, Hold: 2 * holdUnit, Index: 2, Count: 3, Payload: []byte("hi")}},
	{"01 04 0102030405060708 0000000000000003" + noPieces, Packet{Kind: Receipt, Have: Set{3}}},
	{"01 05 0102030405060708 00000000000000aa 00000000000000bb", Packet{Kind: Retry, Token: 0xaa, Challenge: 0xbb}},
	{"01 06 0102030405060708", Packet{Kind: Busy}},
	{"01 07 0102030405060708", Packet{Kind: Upgrade}},
}

func unhex(t testing.TB, text string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func TestGolden(t *testing.T) {
	for _, g := range golden {
		g.packet.Call = 0x0102030405060708
		want := unhex(t, g.hex)
		if got := g.packet.Append(nil); !bytes.Equal(got, want) {
			t.Errorf("kind %d encodes as %x, want %x", g.packet.Kind, got, want)
		}
		var p Packet
		if err := p.Parse(want); err != nil || !reflect.DeepEqual(p, g.packet) {
			t.Errorf("%s parses as %+v, %v", g.hex, p, err)
		}
	}
}

func TestAnotherVersionKeepsKindAndCall(t *testing.T) {
	var p Packet
	if err := p.Parse(unhex(t, "09 01 0000000000000007 ffff")); !errors.Is(err, ErrVersion) || p.Kind != Request || p.Call != 7 {
		t.Errorf("got %+v, %v", p, err)
	}
}

func TestTrainsRepairAnyLoss(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		kind := rapid.SampledFrom([]Kind{Request, Reply}).Draw(t, "kind")
		size := rapid.OneOf(rapid.IntRange(0, MaxMessage), rapid.IntRange(kind.room()-1, kind.room()+1)).Draw(t, "size")
		message := make([]byte, size)
		for i := range message {
			message[i] = byte(i / 7)
		}
		var a Assembly
		for round := 0; !a.Complete(); round++ {
			train := AppendTrain(nil, Packet{Kind: kind}, message, a.Have())
			for _, datagram := range rapid.Permutation(slices.Collect(slices.Chunk(train, Size))).Draw(t, "order") {
				var p Packet
				if err := p.Parse(datagram); err != nil {
					t.Fatal(err)
				}
				if (round > 2 || rapid.Bool().Draw(t, "arrives")) && (!a.Add(&p) || a.Add(&p)) {
					t.Fatalf("piece %d was not taken exactly once", p.Index)
				}
			}
		}
		if !bytes.Equal(a.Take(), message) {
			t.Fatal("the message changed")
		}
	})
}

func FuzzParse(f *testing.F) {
	for _, g := range golden {
		f.Add(unhex(f, g.hex))
	}
	f.Fuzz(func(t *testing.T, datagram []byte) {
		var p Packet
		if p.Parse(datagram) != nil {
			return
		}
		if again := p.Append(nil); !bytes.Equal(again, datagram) {
			t.Errorf("%x encodes again as %x", datagram, again)
		}
		if p.Kind == Request || p.Kind == Reply {
			new(Assembly).Add(&p)
		}
	})
}
