package merkle

import (
	"context"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cooperative-fs/cfs/keys"
)

// A void is a sink that costs nothing and claims to have everything.
type void struct{}

func (void) PutBlocks(context.Context, []keys.Block) error { return nil }

func (void) HasBlocks(_ context.Context, wanted []keys.Hash) ([]bool, error) {
	return slices.Repeat([]bool{true}, len(wanted)), nil
}

func goroot(b *testing.B) string {
	out, err := exec.Command("go", "env", "GOROOT").Output()
	check(b, err)
	return strings.TrimSpace(string(out))
}

func benchmarkBuild(b *testing.B, dir string, opts BuildOptions) {
	b.SetBytes(build(b, void{}, dir, opts).Totals.Bytes)
	b.ReportAllocs()
	for b.Loop() {
		build(b, void{}, dir, opts)
	}
}

func BenchmarkBuildTree(b *testing.B) { benchmarkBuild(b, goroot(b), BuildOptions{}) }

func BenchmarkBuildUnchanged(b *testing.B) {
	benchmarkBuild(b, goroot(b), BuildOptions{StateFile: filepath.Join(b.TempDir(), "state")})
}

func BenchmarkBuildRandom(b *testing.B) {
	dir := b.TempDir()
	write(b, dir, "big", random(1, 256<<20))
	benchmarkBuild(b, dir, BuildOptions{})
}

func BenchmarkReadAt(b *testing.B) {
	for name, data := range map[string][]byte{"random": random(1, 16<<20), "text": text(16 << 20)} {
		b.Run(name, func(b *testing.B) {
			m := newMemory()
			file, r, p := memoryFile(m, name, data), NewReader(m, Root{}), make([]byte, 128<<10)
			b.SetBytes(int64(len(p)))
			b.ReportAllocs()
			for off := int64(0); b.Loop(); off = (off + int64(len(p))) % file.Size {
				if _, err := r.ReadAt(b.Context(), file, p, off); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func BenchmarkWarmLookup(b *testing.B) {
	m := newMemory()
	entries := numbered(300, 20)
	dir, r := memoryDir(m, entries...), NewReader(m, Root{})
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		if _, err := r.Lookup(b.Context(), dir, entries[i%len(entries)].Name); err != nil {
			b.Fatal(err)
		}
	}
}
