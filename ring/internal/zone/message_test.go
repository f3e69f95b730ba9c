package zone

import (
	"encoding/hex"
	"net/netip"
	"reflect"
	"strings"
	"testing"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net/wire"
	"github.com/cooperative-fs/cfs/ring/internal/codec"
	"github.com/cooperative-fs/cfs/ring/internal/lookup"
	"github.com/cooperative-fs/cfs/ring/internal/proof"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

var (
	addr   = netip.MustParseAddrPort("10.0.0.1:7000")
	node   = space.Node{ID: keys.Hash{1}, Addr: addr}
	prefix = Prefix{Bits: 0xa << 60, Depth: 3}
	sender = peerRecord{space.Node{ID: proof.Proof{Key: [32]byte{7}}.ID(), Addr: addr}, 9, proof.Proof{Key: [32]byte{7}, Signature: keys.Signature{8}}}
)

func statement(owner keys.Hash) Zone {
	return Zone{Prefix: prefix, Owners: []keys.Hash{owner}, version: version{2, 1, 0xaabbccdd}}
}

type message interface{ marshal() []byte }

// golden pins each message. In the text, "." is 31 zero bytes and "@" an address.
var golden = []struct {
	message message
	text    string
}{
	{question{Spot(1, 5), true, 7}, "01 01400000000000000005 01 0000000000000007"},
	{
		forwarded{question{Spot(0, 5), false, 7}, lookup.Pass{Asker: addr, Via: addr, Hops: 3}},
		"01 00400000000000000005 00 0000000000000007 @ @ 03",
	},
	{findReply{nodes: []space.Node{node}, zones: Map{statement(node.ID)}}, "01 01 01.@00 01 0003a0 02 01 aabbccdd 01 00"},
	{findReply{nodes: []space.Node{node}, distance: 1, distances: []float64{0.5}}, "01 01 01.@00 00 3ff0000000000000 3fe0000000000000"},
	{identify{node.ID, 2, addr, addr}, "01 01. 0000000000000002 @ @"},
	{bid{prefix, keys.Hash{2}, 0.5, []space.Node{node}}, "01 0003a0 02. 3fe0000000000000 01 01.@00"},
	{
		gossip{
			records: []peerRecord{sender}, yours: addr, load: Load{1, 2, 3, 0.5}, deepest: 4, news: true, have: 5, after: 6, upTo: 7,
			zones: []Zone{statement(sender.ID)}, wants: []Prefix{{}}, suspects: []keys.Hash{{3}},
			purpose: offering, move: []Zone{statement(sender.ID)}, wish: prefix, next: addr,
		},
		"01 01 @ 0000000000000009 07. 08.00. 00  @ 010203 3fe0000000000000 04 01 00 050607" +
			"01 0003a0 0201aabbccdd 0100  01 0000  01 03.  02 01 0003a0 0201aabbccdd 0100  0003a0 @",
	},
}

func unhex(t testing.TB, text string) []byte {
	b, err := hex.DecodeString(strings.NewReplacer(" ", "", ".", strings.Repeat("00", 31), "@", "040a0000011b58").Replace(text))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func TestGoldenMessages(t *testing.T) {
	for _, g := range golden {
		if got := g.message.marshal(); string(got) != string(unhex(t, g.text)) {
			t.Errorf("%T: got %x", g.message, got)
		}
	}
}

func TestPeerRecordCannotBeAltered(t *testing.T) {
	c := newPeerRecord(keys.PrivateFromSeed([32]byte{1}), addr, 1)
	moved, later := c, c
	moved.Addr, later.issued = netip.MustParseAddrPort("10.0.0.2:7000"), 2
	if !c.genuine() || moved.genuine() || later.genuine() {
		t.Errorf("genuine: %t as made, %t moved, %t with another date", c.genuine(), moved.genuine(), later.genuine())
	}
}

func roundTrip[T message](t *testing.T, data []byte, fields func(*wire.Reader) T) (parsed T) {
	first, err := codec.Parse(data, fields)
	if err != nil {
		return parsed
	}
	parsed, err = codec.Parse(first.marshal(), fields)
	if err != nil || !reflect.DeepEqual(parsed, first) {
		t.Errorf("%v came back as %v, %v", first, parsed, err)
	}
	return parsed
}

// FuzzMessages also checks that any zones that parse are safe to put in a map and route by.
func FuzzMessages(f *testing.F) {
	for _, g := range golden {
		f.Add(unhex(f, g.text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		roundTrip(t, data, readQuestion)
		roundTrip(t, data, readForwarded)
		roundTrip(t, data, readIdentify)
		roundTrip(t, data, readBid)
		zoneMap := painted(roundTrip(t, data, readGossip).zones)
		for _, z := range zoneMap {
			if len(zoneMap.Over(z.Prefix)) != 1 {
				t.Errorf("%v overlaps another zone", z.Prefix)
			}
		}
		for _, route := range roundTrip(t, data, readFindReply).routes(0) {
			if len(route.Nodes) == 0 || len(route.Nodes) > space.Window {
				t.Errorf("a route of %d nodes", len(route.Nodes))
			}
		}
	})
}
