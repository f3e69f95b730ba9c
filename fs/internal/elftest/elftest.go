// Package elftest makes ELF files for tests.
package elftest

import (
	"debug/elf"
	"encoding/binary"
	"slices"
)

// Head is the offset of a file's code. Its headers and strings come before.
const Head = 4096

// File returns a shared object with so much code, a search path, and libraries that
// it needs. Its dynamic section follows the code, and is loaded at another address.
func File(code []byte, runpath string, needed ...string) []byte {
	const stringsAt, base, dynamicBytes = 1024, 1 << 16, 1024
	names := []byte("\x00" + runpath + "\x00")
	dynamic := []elf.Dyn64{{Tag: int64(elf.DT_RUNPATH), Val: 1}, {Tag: int64(elf.DT_STRTAB), Val: base + stringsAt}}
	for _, name := range needed {
		dynamic = append(dynamic, elf.Dyn64{Tag: int64(elf.DT_NEEDED), Val: uint64(len(names))})
		names = append(names, name+"\x00"...)
	}
	end := uint64(Head + len(code))
	segments := []elf.Prog64{
		{Type: uint32(elf.PT_LOAD), Flags: uint32(elf.PF_X), Vaddr: base, Filesz: end},
		{Type: uint32(elf.PT_LOAD), Flags: uint32(elf.PF_W), Off: end, Vaddr: 2*base + end, Filesz: dynamicBytes},
		{Type: uint32(elf.PT_DYNAMIC), Off: end, Vaddr: 2*base + end, Filesz: dynamicBytes},
	}
	header := elf.Header64{Phoff: 64, Phentsize: 56, Phnum: uint16(len(segments))}
	copy(header.Ident[:], append([]byte(elf.ELFMAG), byte(elf.ELFCLASS64), byte(elf.ELFDATA2LSB)))

	file := slices.Concat(make([]byte, Head), code, make([]byte, dynamicBytes))
	put(file, header)
	put(file[header.Phoff:], segments)
	put(file[stringsAt:Head], names)
	put(file[end:], dynamic)
	return file
}

func put[T any](room []byte, value T) {
	if _, err := binary.Encode(room, binary.LittleEndian, value); err != nil {
		panic(err)
	}
}
