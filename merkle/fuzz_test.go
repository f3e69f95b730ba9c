package merkle

import (
	"bytes"
	"strings"
	"testing"
)

// FuzzSealed takes data as a sealed block, and as what a hostile publisher sealed
// in a root.
func FuzzSealed(f *testing.F) {
	key := readKey(1)
	s := newSealer(key)
	good := s.nodeBlock(leafBytes("a", "b")).Bytes()
	f.Add(good)
	f.Add(Root{Tree: memoryDir(newMemory())}.appendTree(nil))
	f.Fuzz(func(t *testing.T, data []byte) {
		if _, err := s.blocks.open(data); err == nil && !bytes.Equal(data, good) {
			t.Error("a false block was opened")
		}
		root := Root{private: true, sealed: string(s.root.seal(links{}, data))}
		if open, err := root.Unseal(key); err == nil {
			equal(t, "encoding", string(open.appendTree(nil)), string(data))
		}
	})
}

func FuzzUnpack(f *testing.F) {
	f.Add(newPacker(nil).zstd.EncodeAll(text(BlockSize), nil))
	f.Add(newPacker(nil).zstd.EncodeAll(make([]byte, 1<<20), nil))
	u, room := newUnpacker(), make([]byte, 2*BlockSize)
	f.Fuzz(func(t *testing.T, stored []byte) {
		if n, _ := u.unpack(room, ref{}.key, stored, codecZstd); n > BlockSize || !isZeros(room[BlockSize+unpackSlack:]) {
			t.Errorf("wrote beyond a block, and reported %d bytes", n)
		}
	})
}

// FuzzLocalFiles covers the frames of a state file, and the mount table.
func FuzzLocalFiles(f *testing.F) {
	f.Add(appendRecord(nil, record{entry: memoryFile(nil, "", text(5))}))
	f.Add([]byte(`1 2 0:3 / /top/a\040b ro` + mountType + "cfs ro\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if r, size := readRecord(bytes.NewReader(data)); size > 0 {
			equal(t, "encoding", string(appendRecord(nil, r)), string(data[:size]))
		}
		if mounts := parseMounts(string(data), "/top"); len(mounts) > strings.Count(string(data), mountType) {
			t.Errorf("made up mounts: %q", mounts)
		}
	})
}
