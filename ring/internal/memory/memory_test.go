package memory

import (
	"encoding/hex"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

var (
	node   = space.Node{ID: keys.Hash{1}, Addr: netip.MustParseAddrPort("10.0.0.1:7000")}
	sample = Memory{
		Peers:  []netip.AddrPort{netip.MustParseAddrPort("10.0.0.2:7000")},
		Nodes:  []space.Node{node},
		Routes: []space.Route{{Range: space.Range{First: keys.Hash{2}, Last: keys.Hash{3}}, Nodes: []space.Node{node}}},
		Places: map[netip.AddrPort]net.Coordinate{node.Addr: {0xaa}},
	}
)

func sealed(body []byte) []byte { return slices.Concat(body, checksum(body)) }

func TestGolden(t *testing.T) {
	text := "01 01 040a0000021b58 01 01. 040a0000011b58 aa" + strings.Repeat("00", 18) + "01 02. 03. 00. 01 00 00"
	body, _ := hex.DecodeString(strings.NewReplacer(" ", "", ".", strings.Repeat("00", 31)).Replace(text))
	sum := keys.Sum(body)
	want := slices.Concat(body, sum[:4])
	if got := sample.Marshal(); !slices.Equal(got, want) {
		t.Errorf("wrote %x", got)
	}
	if got := Parse(want); !reflect.DeepEqual(got, sample) {
		t.Errorf("read %v", got)
	}
	body[0]++
	if got := Parse(sealed(body)); got.Nodes != nil {
		t.Errorf("read a later version as %v", got)
	}
}

func TestSizeIsBounded(t *testing.T) {
	var m Memory
	for i := range 2 * maxNodes {
		n := space.Node{ID: keys.Hash{byte(i), byte(i >> 8)}, Addr: node.Addr}
		m.Routes = append(m.Routes, space.Route{Nodes: []space.Node{n}})
	}
	if got := Parse(m.Marshal()); !reflect.DeepEqual(got.Routes, m.Routes[:maxRoutes]) {
		t.Errorf("kept %d routes", len(got.Routes))
	}
}

func FuzzParse(f *testing.F) {
	data := sample.Marshal()
	f.Add(data[:len(data)-checksumSize])
	f.Fuzz(func(t *testing.T, body []byte) {
		Parse(body)
		for _, route := range Parse(sealed(body)).Routes {
			if len(route.Nodes) == 0 || !route.Nodes[0].Addr.IsValid() {
				t.Errorf("accepted %v", route)
			}
		}
	})
}
