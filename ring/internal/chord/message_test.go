package chord

import (
	"encoding/hex"
	"errors"
	"reflect"
	"strings"
	"testing"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/net/wire"
	"github.com/cooperative-fs/cfs/ring/internal/codec"
	"github.com/cooperative-fs/cfs/ring/internal/lookup"
)

var placedReply = findReply{view: new(viewOf(node(1))), places: codec.Places{node(1).ID: {0: 0xaa, 18: 0xbb}}}

const placedText = "01 02 00 01 01.040a0000011b58 13 aa0000000000000000000000000000000000bb"

type message interface{ marshal() []byte }

// golden pins each message. In the text, "." is 31 zero bytes.
var golden = []struct {
	message message
	text    string
}{
	{findRequest{question{keys.Hash{9}, true}, 7}, "01 09. 01 0000000000000007"},
	{
		forwardRequest{findRequest{question{key: keys.Hash{9}}, 7}, lookup.Pass{Asker: node(1).Addr, Via: node(2).Addr, Hops: 5}},
		"01 09. 00 0000000000000007 040a0000011b58 040a0000021b58 05",
	},
	{placedReply, placedText},
	{pingRequest{keys.Hash{9}}, "01 09."},
	{
		relayRequest{node(2).Addr, syncRequest{sender: node(1), to: node(2).Addr}.marshal()},
		"01 040a0000021b58 01 01.040a0000011b5800 040a0000021b58 0000000000000000 00 0000000000000000 00 00",
	},
	{findReply{view: new(whole(2, run(1, 2)))}, "01 02 01 02 01.040a0000011b5800 02.040a0000021b5800"},
	{findReply{view: new(partial(2, run(1, 3)))}, "01 01 01 03 01.040a0000011b5800 02.040a0000021b5800 03.040a0000031b5800"},
	{findReply{holders: run(1, 1), closer: run(2, 2)}, "01 00 01 01.040a0000011b5800 01 02.040a0000021b5800"},
	{
		syncRequest{sender: node(1), to: node(2).Addr, digest: 3, wantView: true, merged: 4, suspects: []keys.Hash{{5}}},
		"01 01.040a0000011b5800 040a0000021b58 0000000000000003 01 0000000000000004 01 05. 00",
	},
	{
		syncReply{sender: node(1), seen: node(2).Addr, digest: 3, missed: true, view: new(viewOf(node(1)))},
		"01 01.040a0000011b5800 040a0000021b58 0000000000000003 01 02 00 01 01.040a0000011b5800 00",
	},
	{leaveRequest{keys.Hash{9}, claim{Key: [32]byte{1}, Signature: keys.Signature{2}}}, "01 09. 01 01. 02.00."},
}

func unhex(t testing.TB, text string) []byte {
	b, err := hex.DecodeString(strings.NewReplacer(" ", "", ".", strings.Repeat("00", 31)).Replace(text))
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
	sum := keys.Sum(unhex(t, "01 01 01.040a0000011b5800"))
	if got, want := newTable(viewOf(node(1))).digest, wire.NewReader(sum[:]).Uint64(); got != want {
		t.Errorf("digest %x, want %x", got, want)
	}
}

func TestParseFindReply(t *testing.T) {
	for name, c := range map[string]struct {
		text string
		want error
	}{
		"extended node":   {"01 02 00 01 01.040a0000011b58 02abcd", nil},
		"empty":           {"", net.ErrMalformed},
		"later version":   {"02 00", net.ErrVersion},
		"no nodes":        {"01 02 00 00", net.ErrMalformed},
		"no address":      {"01 02 00 01 01.001b5800", net.ErrMalformed},
		"out of order":    {"01 02 00 02 02.040a0000021b5800 01.040a0000011b5800", net.ErrMalformed},
		"owner at an end": {"01 01 00 02 01.040a0000011b5800 02.040a0000021b5800", net.ErrMalformed},
		"bytes left over": {"01 00 00 00 00", net.ErrMalformed},
	} {
		if _, err := codec.Parse(unhex(t, c.text), readFindReply); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func reparses[T message](t *testing.T, data []byte, fields func(*wire.Reader) T) (T, bool) {
	m, err := codec.Parse(data, fields)
	if err != nil {
		return m, false
	}
	if again, err := codec.Parse(m.marshal(), fields); err != nil || !reflect.DeepEqual(again, m) {
		t.Errorf("%v came back as %v, %v", m, again, err)
	}
	return m, true
}

// FuzzMessages also checks that any view that parses is safe to route by and merge.
func FuzzMessages(f *testing.F) {
	for _, g := range golden {
		f.Add(unhex(f, g.text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		reparses(t, data, readFindRequest)
		reparses(t, data, readSyncRequest)
		reparses(t, data, readForwardRequest)
		reparses(t, data, readPingRequest)
		reparses(t, data, readRelayRequest)
		reparses(t, data, readSyncReply)
		reparses(t, data, readLeaveRequest)
		reply, ok := reparses(t, data, readFindReply)
		if !ok || reply.view == nil {
			return
		}
		for _, route := range newTable(*reply.view).routes() {
			if !route.Range.Contains(route.Nodes[0].ID) {
				t.Errorf("route %v misses its first holder", route)
			}
		}
		for _, mine := range []view{viewOf(node(2)), partial(2, run(250, 260))} {
			if got := mine.merge(*reply.view); !got.valid() || got.owner() != node(2) {
				t.Errorf("merging gave %v", got)
			}
		}
	})
}
