package store

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/disk"
	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t testing.TB, d disk.Disk) *Store {
	t.Helper()
	s, err := Open(Options{Disk: d, segmentSize: 16 << 10})
	must(t, err)
	t.Cleanup(func() { s.Close() })
	return s
}

// record returns fragments of the block that a number stands for.
func record(number int, mask uint64) Record {
	block := bytes.Repeat(fmt.Appendf(nil, "%d ", number), 1+number%200)
	return Record{keys.Sum(block), Info{len(block), mask}, erasure.Append(nil, block, mask)}
}

// A model is the fragments that a store has acknowledged, by block number.
type model map[int]uint64

func (m model) put(s *Store, random *rand.Rand) error {
	var records []Record
	added := model{}
	for range 1 + random.IntN(8) {
		number, mask := random.IntN(400), uint64(1)<<random.IntN(64)|1<<random.IntN(64)
		records = append(records, record(number, mask))
		added[number] |= mask
	}
	err := s.Put(records)
	for number, mask := range added {
		if err == nil {
			m[number] |= mask
		}
	}
	return err
}

// missing returns the blocks that s lacks fragments of. It may hold more than
// was acknowledged, but nothing false.
func (m model) missing(t *testing.T, s *Store) (lost []int) {
	t.Helper()
	numbers := slices.Sorted(maps.Keys(m))
	var list []keys.Hash
	for _, number := range numbers {
		list = append(list, record(number, 1).Key)
	}
	must(t, s.Read(list, func(i int, r Record) {
		if !bytes.Equal(r.Data, record(numbers[i], r.Mask).Data) {
			t.Fatalf("block %d has false bytes", numbers[i])
		}
		if m[numbers[i]]&^r.Mask != 0 {
			lost = append(lost, numbers[i])
		}
	}))
	return lost
}

func (m model) check(t *testing.T, s *Store) {
	t.Helper()
	if lost := m.missing(t, s); len(lost) > 0 {
		t.Fatalf("lost blocks %v", lost)
	}
}

func filled(t *testing.T, d disk.Disk) model {
	s, m, random := open(t, d), model{}, rand.New(rand.NewPCG(1, 1))
	for range 60 {
		must(t, m.put(s, random))
	}
	must(t, s.Close())
	return m
}

func TestReopenedStoreKeepsItsRecordsAndItsIndex(t *testing.T) {
	d := disk.OS(t.TempDir() + "/made/on/demand")
	m := filled(t, d)
	s := open(t, d)
	m.check(t, s)
	if s.index.stale || s.Usage().Blocks != int64(len(m)) {
		t.Errorf("rebuilt: %v; %+v for %d blocks", s.index.stale, s.Usage(), len(m))
	}
	if _, err := Open(Options{Disk: d}); !errors.Is(err, disk.ErrLocked) {
		t.Errorf("second open: %v", err)
	}
}

func TestPowerLossKeepsWhatWasAcknowledged(t *testing.T) {
	for seed := range uint64(12) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 0))
			d, m := disk.NewMemory(), model{}
			identity, root := open(t, d).Seed(), 0
			for range 8 {
				d = d.Reboot(random)
				s := open(t, d)
				m.check(t, s)
				if held, err := s.Signed(keys.Hash{}); err != nil || len(held) < root || s.Seed() != identity {
					t.Fatalf("root %d, want %d: %v", len(held), root, err)
				}
				d.CutPower(random.IntN(80))
				for m.put(s, random) == nil && s.PutSigned(keys.Hash{}, 1, make([]byte, root+1)) == nil {
					root++
					if random.IntN(5) == 0 {
						s.index.flushBehind()
					} else if random.IntN(8) == 0 {
						if _, err := s.Compact(t.Context(), 0.05, time.Now().Add(time.Hour), Pace{}); err != nil {
							break
						}
					}
				}
			}
		})
	}
}

func TestCompactionCarriesOnAfterItsDeadline(t *testing.T) {
	d := disk.NewMemory()
	m, s := filled(t, d), open(t, d)
	steps, before := 0, s.Usage().Bytes
	for unfinished := true; unfinished; steps++ {
		var err error
		unfinished, err = s.Compact(t.Context(), 0.05, time.Time{}, Pace{})
		if must(t, err); unfinished && !s.NeedsCompaction(0.05) {
			t.Fatal("the store has forgotten that there is more to do")
		}
	}
	if after := s.Usage().Bytes; steps < 2 || after >= before {
		t.Errorf("%d steps made %d bytes of %d", steps, after, before)
	}
	m.check(t, s)
}

func TestConcurrentPutsMerge(t *testing.T) {
	s, m := open(t, disk.OS(t.TempDir())), model{}
	var writers sync.WaitGroup
	for number := range 20 {
		m[number] = 0xff
		for bit := range 8 {
			writers.Go(func() {
				if err := s.Put([]Record{record(number, 1<<bit)}); err != nil {
					t.Error(err)
				}
			})
		}
	}
	writers.Wait()
	m.check(t, s)
}

func flip(t *testing.T, d disk.Disk, name string, random *rand.Rand) {
	data, err := disk.ReadFile(d, name)
	must(t, err)
	if len(data) > 0 {
		data[random.IntN(len(data))] ^= 1 << random.IntN(8)
	}
	must(t, disk.WriteFile(d, name, data))
}

func files(t *testing.T, d disk.Disk, part string) []string {
	all, err := d.List()
	must(t, err)
	return slices.DeleteFunc(slices.Sorted(maps.Keys(all)), func(name string) bool { return !strings.Contains(name, part) })
}

func TestDamagedIndexIsRebuilt(t *testing.T) {
	sound, random := disk.NewMemory(), rand.New(rand.NewPCG(2, 2))
	m := filled(t, sound)
	tables := sound.Reboot(random)
	must(t, open(t, tables).Close()) // which turns the journal into a table
	for _, base := range []*disk.Memory{sound, tables} {
		for _, name := range files(t, base, "index-") {
			for try := range 6 {
				d := base.Reboot(random)
				if flip(t, d, name, random); try == 0 {
					must(t, d.Remove(name))
				}
				s := open(t, d)
				m.check(t, s)
				must(t, s.Close())
				m.check(t, open(t, d))
			}
		}
	}
}

// New records then lie where the old checkpoint says that all is accounted for.
func TestWritesOverALostTailSurviveACrash(t *testing.T) {
	d, random := disk.NewMemory(), rand.New(rand.NewPCG(7, 7))
	s := open(t, d)
	must(t, s.Put([]Record{record(1, 1)}))
	must(t, s.Close())
	must(t, disk.WriteFile(d, segmentName(1), nil))

	must(t, open(t, d).Put([]Record{record(2, 0xff)}))
	model{2: 0xff}.check(t, open(t, d.Reboot(random)))
}

func TestRotCostsOneRecord(t *testing.T) {
	sound, random := disk.NewMemory(), rand.New(rand.NewPCG(3, 3))
	m, seen := filled(t, sound), 0
	for try := range 30 {
		d := sound.Reboot(random)
		segments := files(t, d, ".seg")
		if flip(t, d, segments[random.IntN(len(segments))], random); try%2 == 0 {
			must(t, d.Remove("index-current"))
		}
		s := open(t, d)
		lost := m.missing(t, s)
		seen += len(lost)
		if len(lost) > 1 {
			t.Fatalf("one bit cost blocks %v", lost)
		}
		for _, number := range lost {
			must(t, s.Put([]Record{record(number, m[number])}))
		}
		m.check(t, s)
	}
	if seen == 0 {
		t.Error("no flip hit a live record")
	}
}

func TestFullDiskRecovers(t *testing.T) {
	d, m, random := disk.NewMemory(), model{}, rand.New(rand.NewPCG(4, 4))
	d.SetSize(64 << 10)
	s := open(t, d)
	var err error
	for err == nil {
		err = m.put(s, random)
	}
	if !errors.Is(err, fault.ErrFull) {
		t.Fatal(err)
	}
	d.SetSize(1)
	if s.index.flush() == nil {
		t.Fatal("wrote the index to a full disk")
	}
	m.check(t, s)
	d.SetSize(1 << 20)
	must(t, m.put(s, random))
	must(t, s.index.flush())
	m.check(t, open(t, d.Reboot(random)))
}

func TestShardIsASortedSet(t *testing.T) {
	random, want := rand.New(rand.NewPCG(5, 5)), map[keys.Hash]entry{}
	var s shard
	for range 20_000 {
		// Few distinct prefixes, so that runs of one span several pages.
		e := entry{key: keys.Hash{7: byte(random.IntN(4)), 31: byte(random.IntN(256))}, at: position{uint32(random.IntN(3)), random.Uint32()}}
		if old := s.set(e); old != want[e.key] {
			t.Fatalf("replaced %v, want %v", old, want[e.key])
		}
		want[e.key] = e
		if !e.exists() {
			delete(want, e.key)
		}
	}
	sorted := slices.SortedFunc(maps.Values(want), func(a, b entry) int { return a.key.Compare(b.key) })
	if !slices.Equal(slices.Concat(s.pages...), sorted) {
		t.Error("the pages differ from the model")
	}
}

func TestDiskFormatNeverChanges(t *testing.T) {
	d := disk.NewMemory()
	must(t, SetSeed(d, [32]byte{1}))
	s := open(t, d)
	must(t, s.Put([]Record{record(1, 0x81)}))
	must(t, s.PutSigned(keys.Hash{2}, 6, []byte("root")))
	for name, want := range map[string]string{
		identityName: "6366732073746f726520010100000000000000000000000000000000000000000000000000000000000000a73ed865",
		"00000001.seg": "639d6cdb56a14dd758bb6c1f0974cf6d5ea05d8087cebefcd7cda628cd2308b92f000000040000000000000081a28dfd26764ff9da3100" +
			"730200000000000000000000000000000000000000000000000000000000000000000000040000000000000006d9805f9f237ccf9c726f6f74",
	} {
		if got, err := disk.ReadFile(d, name); err != nil || hex.EncodeToString(got) != want {
			t.Errorf("%s: got %x, %v", name, got, err)
		}
	}
	must(t, s.Close())
	must(t, disk.WriteFile(d, identityName, seal([]byte(identityMagic+"\x02"))))
	if _, err := Open(Options{Disk: d}); !errors.Is(err, net.ErrVersion) {
		t.Errorf("a later format: %v", err)
	}
}

func FuzzSegment(f *testing.F) {
	f.Add(appendRecord(nil, Content, record(1, 3)))
	f.Fuzz(func(t *testing.T, segment []byte) {
		d := disk.NewMemory()
		must(t, disk.WriteFile(d, segmentName(1), segment))
		s, m := open(t, d), model{}
		must(t, m.put(s, rand.New(rand.NewPCG(6, 6))))
		m.check(t, open(t, d.Reboot(rand.New(rand.NewPCG(6, 6)))))
	})
}

// A scratched disk cannot read the second page of its first segment.
type scratched struct{ disk.Disk }

func (d scratched) Open(name string) (disk.File, error) {
	file, err := d.Disk.Open(name)
	if err == nil && name == segmentName(1) {
		file = scratchedFile{file}
	}
	return file, err
}

type scratchedFile struct{ disk.File }

func (f scratchedFile) ReadAt(p []byte, offset int64) (int, error) {
	if offset >= 8192 || offset+int64(len(p)) <= 4096 {
		return f.File.ReadAt(p, offset)
	}
	n, _ := f.File.ReadAt(p[:max(0, 4096-offset)], offset)
	return n, syscall.EIO
}

func TestBadSectorCostsOnlyItsRecords(t *testing.T) {
	for _, rebuild := range []bool{false, true} {
		d := disk.NewMemory()
		m := filled(t, d)
		if rebuild {
			must(t, d.Remove("index-current"))
		}
		if lost := m.missing(t, open(t, scratched{d})); len(lost) == 0 || len(lost) > 4096/headerSize {
			t.Errorf("lost %d of %d blocks", len(lost), len(m))
		}
	}
}
