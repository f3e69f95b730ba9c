package prefetch

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"io"
	"math"
	"strings"
)

// Bounds on what is read of an ELF file. Package debug/elf has none, and reads
// the section headers, which lie at the far end and which no loader needs.
const (
	elfHeadBytes    = 4 << 10 // the file header and the program headers
	elfDynamicBytes = 8 << 10
	elfStringBytes  = 1 << 10 // one library's name, or one search path
	maxNeeded       = 64
	maxSearched     = 16
)

// A segment is a part of an ELF file that the loader maps.
type segment struct {
	offset, size int64 // in the file; neither is negative, and their sum does not overflow
	address      int64
	writable     bool
}

func (s segment) overlaps(from, to int64) bool { return from < s.offset+s.size && s.offset < to }

// An image is what the head of an ELF file says about loading it.
type image struct {
	order   binary.ByteOrder
	word    int // bytes
	loaded  []segment
	dynamic segment
}

// number returns the word at b[at:], cut to a size that cannot overflow in a sum.
func (m *image) number(b []byte, at int) int64 {
	if m.word == 4 {
		return int64(m.order.Uint32(b[at:]))
	}
	return int64(min(m.order.Uint64(b[at:]), math.MaxInt64/4))
}

// parseImage returns nil unless head begins an ELF file that can be loaded.
func parseImage(head []byte) *image {
	const headerBytes = 64
	if len(head) < headerBytes || !bytes.HasPrefix(head, []byte(elf.ELFMAG)) {
		return nil
	}
	m := &image{order: binary.LittleEndian, word: 8}
	if elf.Data(head[elf.EI_DATA]) == elf.ELFDATA2MSB {
		m.order = binary.BigEndian
	}
	entryBytes, flagsAt := 56, 4
	if elf.Class(head[elf.EI_CLASS]) == elf.ELFCLASS32 {
		m.word, entryBytes, flagsAt = 4, 32, 24
	}
	table := head[min(m.number(head, 24+m.word), int64(len(head))):]             // e_phoff
	count := min(int(m.order.Uint16(head[32+3*m.word:])), len(table)/entryBytes) // e_phnum
	for i := range count {
		entry := table[i*entryBytes:]
		s := segment{
			offset: m.number(entry, m.word), address: m.number(entry, 2*m.word), size: m.number(entry, 4*m.word),
			writable: elf.ProgFlag(m.order.Uint32(entry[flagsAt:]))&elf.PF_W != 0,
		}
		switch elf.ProgType(m.order.Uint32(entry)) {
		case elf.PT_LOAD:
			m.loaded = append(m.loaded, s)
		case elf.PT_DYNAMIC:
			m.dynamic = s
		default:
		}
	}
	if len(m.loaded) == 0 {
		return nil
	}
	return m
}

// offsetOf returns where in the file an address is loaded from.
func (m *image) offsetOf(address int64) (int64, bool) {
	for _, s := range m.loaded {
		if s.address <= address && address-s.address < s.size {
			return s.offset + address - s.address, true
		}
	}
	return 0, false
}

// A linkage is what the dynamic section of an ELF file says.
type linkage struct {
	needed []string  // names of libraries
	search []string  // where to look for them, relative to the file's directory
	tables []segment // the symbols' names and the relocations, which the loader reads
}

// readLinkage returns as much of the linkage as is well formed and can be read.
func (m *image) readLinkage(file io.ReaderAt) (l linkage) {
	var needed, paths []int64
	values := map[elf.DynTag]int64{}
	section := readSome(file, m.dynamic.offset, min(m.dynamic.size, elfDynamicBytes))
	for ; len(section) >= 2*m.word && m.number(section, 0) != int64(elf.DT_NULL); section = section[2*m.word:] {
		values[elf.DynTag(m.number(section, 0))] = m.number(section, m.word)
		if m.number(section, 0) == int64(elf.DT_NEEDED) && len(needed) < maxNeeded {
			needed = append(needed, m.number(section, m.word))
		}
	}
	for _, tag := range []elf.DynTag{elf.DT_RUNPATH, elf.DT_RPATH} {
		if at, ok := values[tag]; ok {
			paths = append(paths, at)
		}
	}
	for _, table := range [][2]elf.DynTag{{elf.DT_STRTAB, elf.DT_STRSZ}, {elf.DT_RELA, elf.DT_RELASZ}, {elf.DT_REL, elf.DT_RELSZ}} { //nolint:misspell // the name of a tag
		if offset, ok := m.offsetOf(values[table[0]]); ok && values[table[1]] > 0 {
			l.tables = append(l.tables, segment{offset: offset, size: values[table[1]]})
		}
	}
	names, ok := m.offsetOf(values[elf.DT_STRTAB])
	if !ok {
		return l
	}
	for _, at := range needed {
		if name := readString(file, names+at); name != "" {
			l.needed = append(l.needed, name)
		}
	}
	for _, at := range paths {
		for dir := range strings.SplitSeq(readString(file, names+at), ":") {
			// Any other path depends on where the tree is mounted.
			rest, relative := strings.CutPrefix(strings.Replace(dir, "${ORIGIN}", "$ORIGIN", 1), "$ORIGIN")
			if relative && len(l.search) < maxSearched {
				l.search = append(l.search, "."+rest)
			}
		}
	}
	return l
}

// readSome returns as many of size bytes at off as can be read.
func readSome(file io.ReaderAt, off, size int64) []byte {
	buf := make([]byte, size)
	n, _ := file.ReadAt(buf, off)
	return buf[:n]
}

// readString returns the string at off, or "" if it has no end within bounds.
func readString(file io.ReaderAt, off int64) string {
	s, _, ended := bytes.Cut(readSome(file, off, elfStringBytes), []byte{0})
	if !ended {
		return ""
	}
	return string(s)
}
