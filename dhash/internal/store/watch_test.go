package store

import (
	"bytes"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/cooperative-fs/cfs/dhash/internal/disk"
)

var mishaps = map[string]func(path string) error{
	"removed":   os.Remove,
	"shortened": func(path string) error { return os.Truncate(path, 10) },
	"replaced": func(path string) error {
		data, err := os.ReadFile(path)
		if err == nil {
			err = os.WriteFile(path+".new", bytes.Repeat([]byte{1}, len(data)), 0o600)
		}
		if err != nil {
			return err
		}
		return os.Rename(path+".new", path)
	},
}

func TestLostSegmentsAreFoundWithoutAReader(t *testing.T) {
	for name, befall := range mishaps {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			s, m := open(t, disk.OS(dir)), model{}
			for number := range 150 {
				m[number] = 0x7f
				must(t, s.Put([]Record{record(number, 0x7f)}))
			}
			m.check(t, s) // which leaves the files open
			must(t, s.Watch())
			for _, number := range []uint32{1, s.segments.last} {
				must(t, befall(filepath.Join(dir, segmentName(number))))
			}
			m[999] = 1
			must(t, s.Put([]Record{record(999, 1)}))

			must(t, s.Watch())
			counted, blocks := s.Lost(), s.Usage().Blocks
			lost := m.missing(t, s)
			if counted == 0 || int(counted) != len(lost) || int(blocks) != len(m)-len(lost) || lost[len(lost)-1] == 999 {
				t.Fatalf("counted %d lost and %d blocks; lost are %v", counted, blocks, lost)
			}
			for _, number := range lost {
				must(t, s.Put([]Record{record(number, m[number])}))
			}
			must(t, s.Close())
			m.check(t, open(t, disk.OS(dir)))
		})
	}
}

func TestSegmentsMissingAtAStartAreCounted(t *testing.T) {
	d := disk.NewMemory()
	m := filled(t, d)
	for _, name := range files(t, d, ".seg") {
		must(t, d.Remove(name))
	}
	if lost := open(t, d).Lost(); lost != int64(len(m)) {
		t.Errorf("counted %d of %d", lost, len(m))
	}
}

func TestScrubFindsRot(t *testing.T) {
	d := disk.NewMemory()
	s := open(t, d)
	must(t, s.Put([]Record{record(1, 1)}))
	must(t, s.Close())
	flip(t, d, segmentName(1), rand.New(rand.NewPCG(9, 9)))
	s = open(t, d)
	must(t, s.Scrub(Everything))
	if s.Lost() != 1 || s.Usage().Blocks != 0 {
		t.Errorf("%d lost, and %+v", s.Lost(), s.Usage())
	}
}
