package store

import (
	"slices"
	"testing"

	"github.com/cooperative-fs/cfs/dhash/internal/disk"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

func TestStoreWithADamagedListCountsOnlyItsRecentHolders(t *testing.T) {
	d, recent, longDead := disk.NewMemory(), keys.Hash{1}, keys.Hash{2}
	for name, file := range map[string][]byte{metName: seal(slices.Concat(recent[:], longDead[:])), HoldersName: recent[:], membersName: []byte("rot")} {
		if err := disk.WriteFile(d, name, file); err != nil {
			t.Fatal(err)
		}
	}
	s, err := Open(Options{Disk: d})
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	if members, err := s.Members(); err != nil || !slices.Equal(members, []Member{{Node: ring.Node{ID: recent}}}) {
		t.Errorf("the members are %v, error %v", members, err)
	}
	if met, err := s.Met(); err != nil || len(met) != 2 {
		t.Errorf("a collection waits for %v, error %v", met, err)
	}
}
