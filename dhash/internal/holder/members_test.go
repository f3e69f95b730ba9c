package holder

import (
	"net/netip"
	"reflect"
	"testing"

	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

func TestDepartureHoldsUnlessTheMemberHasReturnedSince(t *testing.T) {
	at := func(standing store.Standing, since int64) store.Member {
		return store.Member{Standing: standing, Since: since}
	}
	for _, test := range []struct {
		remembered []store.Member
		want       store.Standing
	}{
		{[]store.Member{at(store.Counted, 0), at(store.Gone, 1)}, store.Gone},
		{[]store.Member{at(store.Counted, 0), at(store.Gone, 1), at(store.Counted, 2)}, store.Counted},
		{[]store.Member{at(store.Gone, 1), at(store.Replaced, 2)}, store.Gone},
		{[]store.Member{at(store.Gone, 1), at(store.Counted, 2), at(store.Replaced, 3)}, store.Replaced},
	} {
		all := Memberships{}
		for i, m := range test.remembered {
			all[keys.Hash{byte(i + 1)}] = Membership{Members: []store.Member{m}}
		}
		if got := all.Merged()[keys.Hash{}].Standing; got != test.want {
			t.Errorf("%v: got standing %d, want %d", test.remembered, got, test.want)
		}
	}
}

func FuzzMembership(f *testing.F) {
	node := ring.Node{ID: keys.Hash{1}, Addr: netip.MustParseAddrPort("10.0.0.1:7400")}
	f.Add(Membership{Drain: Drained, Members: []store.Member{{Node: node, Since: 7}, {Standing: store.Gone}}, CoHolders: []keys.Hash{node.ID}}.marshal())
	f.Fuzz(func(t *testing.T, body []byte) {
		m, err := parseMembership(body)
		if err != nil {
			return
		}
		if again, err := parseMembership(m.marshal()); err != nil || !reflect.DeepEqual(again.Members, m.Members) {
			t.Errorf("%+v comes back as %+v, error %v", m, again, err)
		}
	})
}
