package store

import (
	"errors"
	"slices"
	"testing"

	"github.com/cooperative-fs/cfs/dhash/internal/disk"
	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
	"github.com/cooperative-fs/cfs/keys"
)

func TestPurgeTakesOnlyWhatStayedCondemned(t *testing.T) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	d := disk.OS(t.TempDir())
	s, err := Open(Options{Disk: d})
	check(err)
	defer func() { s.Close() }()
	var (
		records []Record
		list    []keys.Hash
	)
	for _, text := range []string{"garbage", "sent again", "condemned anew", "pardoned"} {
		key := keys.Sum([]byte(text))
		records, list = append(records, Record{key, Info{len(text), 1}, erasure.Append(nil, []byte(text), 1)}), append(list, key)
	}
	check(s.Put(records))
	check(s.Condemn(list))
	before := s.Now()
	check(s.Put(records[1:3]))
	check(s.Condemn(list[2:3])) // by a second collection
	check(s.Pardon(list[3:]))
	purged, err := s.Purge(list, before)
	if check(err); !slices.Equal(purged, list[:1]) {
		t.Fatalf("purged %v, want only %v", purged, list[0])
	}

	check(s.Close())
	check(disk.LevelDB{Disk: d, Prefix: indexPrefix}.Wipe())
	s, err = Open(Options{Disk: d})
	check(err)
	if _, err := s.Purge(list, before); !errors.Is(err, ErrStale) {
		t.Errorf("a purge from before the restart gives %v", err)
	}
	infos, err := s.Spared(list)
	check(err)
	for i, want := range []uint64{0, 1, 0, 1} {
		if infos[i].Mask != want {
			t.Errorf("after a rebuild block %d shows mask %d, want %d", i, infos[i].Mask, want)
		}
	}
}
