package store

import (
	"errors"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/disk"
	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/keys"
)

// fullStore returns a closed store on a disk with no byte free. Its one segment is
// many times the reserve, and holds the kept blocks and the garbage in turns.
func fullStore(t *testing.T) (d *disk.Memory, kept model, garbage []keys.Hash) {
	d, kept = disk.NewMemory(), model{}
	d.SetSize(2 << 20)
	s, err := Open(Options{Disk: d})
	must(t, err)
	var records []Record
	for number := range 3000 {
		records = append(records, record(number, 0x1f))
		if number%2 == 0 {
			kept[number] = 0x1f
		} else {
			garbage = append(garbage, records[number].Key)
		}
	}
	must(t, s.Put(records))
	must(t, s.Close())
	d.Fill()
	return d, kept, garbage
}

func collect(t *testing.T, s *Store, garbage []keys.Hash) error {
	if err := s.Condemn(garbage); err != nil {
		return err
	}
	if _, err := s.Purge(garbage, s.Now()); err != nil {
		return err
	}
	_, err := s.Compact(t.Context(), 0.05, time.Now().Add(time.Hour), Pace{})
	return err
}

func TestCollectionNeedsNoFreeByte(t *testing.T) {
	for _, reserved := range []bool{true, false} {
		d, kept, garbage := fullStore(t)
		for !reserved && d.Reserve().Spend() {
			d.Fill()
		}
		s, err := Open(Options{Disk: d})
		must(t, err)
		before := s.Usage().Bytes
		must(t, collect(t, s, garbage))
		if after := s.Usage().Bytes; after > before*6/10 || d.Reserve().Held() == 0 {
			t.Errorf("reserve %v: %d bytes became %d, and %d are reserved", reserved, before, after, d.Reserve().Held())
		}
		kept.check(t, s)
		must(t, s.Close())
		kept.check(t, open(t, d))
	}
}

func TestPowerCutWhileCollectingOnAFullDiskLosesNothing(t *testing.T) {
	base, kept, garbage := fullStore(t)
	random := rand.New(rand.NewPCG(8, 8))
	for fuse := 0; fuse < 120; fuse += 17 {
		d := base.Reboot(random)
		s, err := Open(Options{Disk: d})
		must(t, err)
		before := s.Usage().Bytes
		d.CutPower(fuse)
		_ = collect(t, s, garbage) // It fails when the power does.
		s.Close()

		s, err = Open(Options{Disk: d.Reboot(random)})
		must(t, err)
		kept.check(t, s)
		must(t, collect(t, s, garbage))
		if after := s.Usage().Bytes; after > before*6/10 {
			t.Errorf("cut after %d changes: %d bytes became %d", fuse, before, after)
		}
		must(t, s.Close())
	}
}

func TestCompactionNeverLengthensTheLogAndKeepsItsPace(t *testing.T) {
	const step = 8 << 10
	d, kept, garbage := fullStore(t)
	s := open(t, d)
	must(t, s.Delete(Content, garbage))
	last, copied := s.Usage().Bytes, 0
	_, err := s.Compact(t.Context(), 0.05, time.Now().Add(time.Hour), Pace{Step: step, Wait: func(bytes int) error {
		now := s.Usage().Bytes
		if now > last || bytes > step+1<<10 {
			t.Errorf("a step of %d bytes took the log from %d to %d", bytes, last, now)
		}
		last, copied = now, copied+bytes
		return nil
	}})
	must(t, err)
	if int64(copied) != last {
		t.Errorf("waited for %d of %d bytes", copied, last)
	}
	kept.check(t, s)
}

func TestFullStoreTakesOnlyAFewFreeingBlocks(t *testing.T) {
	s, err := Open(Options{Disk: disk.NewMemory(), Capacity: 1})
	must(t, err)
	defer s.Close()
	if err := s.Put([]Record{record(0, 1)}); !errors.Is(err, fault.ErrFull) {
		t.Fatalf("a plain put: %v", err)
	}
	m := model{}
	for number := 0; err == nil; number++ {
		err = s.PutFreeing([]Record{record(number, 0x7f)})
		m[number] = 0x7f
	}
	delete(m, slices.Max(slices.Collect(maps.Keys(m))))
	if used := s.Usage().Bytes; !errors.Is(err, fault.ErrFull) || used > maxOverdraft || used < maxOverdraft/2 {
		t.Errorf("stopped at %d bytes: %v", used, err)
	}
	m.check(t, s)
}
