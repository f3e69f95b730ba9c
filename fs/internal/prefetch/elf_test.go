package prefetch

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"slices"
	"testing"

	"github.com/cooperative-fs/cfs/fs/internal/elftest"
)

func TestLinkageHasLibrariesAndRelativePaths(t *testing.T) {
	file := elftest.File(make([]byte, 5000), "$ORIGIN/../lib:/usr/lib:${ORIGIN}", "liba.so", "libb.so.2")
	l := parseImage(file[:elfHeadBytes]).readLinkage(bytes.NewReader(file))
	if !slices.Equal(l.needed, []string{"liba.so", "libb.so.2"}) || !slices.Equal(l.search, []string{"./../lib", "."}) {
		t.Errorf("got %+v", l)
	}
}

func TestImageOfAnotherClassAndByteOrder(t *testing.T) {
	file := struct {
		elf.Header32
		elf.Prog32
	}{
		elf.Header32{Phoff: 52, Phnum: 1},
		elf.Prog32{Type: uint32(elf.PT_LOAD), Off: 1, Vaddr: 2, Filesz: 3, Flags: uint32(elf.PF_W)},
	}
	copy(file.Ident[:], append([]byte(elf.ELFMAG), byte(elf.ELFCLASS32), byte(elf.ELFDATA2MSB)))
	head, err := binary.Append(nil, binary.BigEndian, file)
	if err != nil {
		t.Fatal(err)
	}
	if m := parseImage(head); m == nil || !slices.Equal(m.loaded, []segment{{offset: 1, address: 2, size: 3, writable: true}}) {
		t.Errorf("got %+v", m)
	}
}

func FuzzELF(f *testing.F) {
	f.Add(elftest.File(nil, "$ORIGIN:/lib", "liba.so"))
	f.Add([]byte(elf.ELFMAG))
	f.Fuzz(func(t *testing.T, file []byte) {
		m := parseImage(file[:min(len(file), elfHeadBytes)])
		if m == nil {
			return
		}
		l := m.readLinkage(bytes.NewReader(file))
		if len(l.needed) > maxNeeded || len(l.search) > maxSearched {
			t.Errorf("%d libraries and %d paths", len(l.needed), len(l.search))
		}
		for _, s := range slices.Concat(m.loaded, l.tables) {
			if s.offset < 0 || s.offset+s.size < s.offset {
				t.Errorf("segment %+v", s)
			}
		}
	})
}
